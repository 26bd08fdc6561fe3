"""Solves one cell, which is one (alpha, epsilon) problem.

Start with `cell_solver.py`, which tells the whole method. `docs/model.md` maps the paper to the code.
"""
