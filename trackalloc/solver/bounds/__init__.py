"""Upper bounds on a cell, by Lagrangian relaxation of the paper's path model.

Start with `lagrangian.py`. `root.py` steers it for a whole cell, and `relaxation.py` has its inner loops.
"""
