"""The makers' procedure for choosing a gear, run on a stated or a measured duty."""
