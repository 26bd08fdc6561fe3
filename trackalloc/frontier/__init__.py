"""Searches the Pareto frontier: decides which cell to solve next, and what the solved cells prove together.

The method is the paper's weighted sum combined with an epsilon constraint. This package starts no workers and
writes no files.

Start with `search.py`, which hands out the cells and takes in their results. `planner.py` chooses the cells,
`archive.py` keeps the nondominated timetables, and `outer.py` keeps the proven outer bound. `model.py` has
the options and the result, and `choice.py` picks one point of a frontier.
"""
