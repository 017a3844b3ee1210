"""One fleet page and one plan for all the instances: share → reader → ownership → ranking → routes."""
