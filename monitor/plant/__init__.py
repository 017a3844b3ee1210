"""A fleet as a whole: its ledgers, alerts and store, changed together or not at all."""
