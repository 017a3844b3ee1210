"""Rules, and the alerts that follow from them. No I/O and no clock."""
