"""Files in, blocks of samples out."""
