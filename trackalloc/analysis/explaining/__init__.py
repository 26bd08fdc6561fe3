"""Says why trains were rejected or moved.

`explain.py` does so in depth for one train, and `reasons.py` briefly for all trains at once.
"""
