"""The configuration file, and the fleet it describes."""
