"""The strainwatch command."""
