"""Judges timetables by the scenario's rules alone. Nothing here imports the solver or its graphs.

Start with `rules.py`, which puts the rules on the grid of steps for all folders here, and then read
`verification`. `paths` finds paths for single trains, which `explaining` and `fitting` use. `delays`
simulates random delays, and `evaluation` sums up and compares timetables.
"""
