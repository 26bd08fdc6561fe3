"""The local search: annealing, insertion, retiming and crossover."""
