"""The search under the measure `delay`, where robustness is minus the expected lateness on sampled days.

Start with `task.py`, which solves one cell, and `search.py`, which steers the simulated annealing of
`annealing.py`. Its small moves are in `shifts.py`, and its large ones in `proposals.py`. Each move is judged
by the incremental simulation in `simulation.py`, on the days of `sample.py`.
"""
