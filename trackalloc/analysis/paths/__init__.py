"""Finds paths for single trains, on empty tracks or among the trains of a timetable.

Start with `graph.py` and `search.py`, which are the one search that `explain`, `fit` and `today.py` share.
`feasible_times.py` is a quicker test of whether a train can run at all, and `obstacles.py` uses it for the
warnings of `check`.
"""
