"""strainwatch side by side with its peers. Run it with scripts/bench."""
