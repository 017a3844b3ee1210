"""Everything that leaves the service: one outbox, one retry loop, one small class for each destination."""
