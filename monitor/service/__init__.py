"""The running service: intake, the worker, start and stop."""
