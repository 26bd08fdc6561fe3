"""The paper's path configuration model (PCP), solved by branch-and-price in SCIP.

Start with `master.py` for the rows and duals, then `pricing.py` for the two pricing
problems. `branch_and_price.py` decides what to solve, and `tree.py` runs the search.
"""
