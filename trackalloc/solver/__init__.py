"""One (alpha, epsilon) cell, and the schedule that gives each method its turn."""
