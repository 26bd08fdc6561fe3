"""The search under the measure `delay`: annealing on a simulation that is kept up to date."""
