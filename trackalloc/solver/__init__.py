"""One (alpha, epsilon) cell: local search, Lagrangian bound and branch-and-price."""
