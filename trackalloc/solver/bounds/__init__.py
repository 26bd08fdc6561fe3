"""Upper bounds on a cell."""
