"""Bounds the profit by decomposition: only trains that get in each other's way are solved together.

Start with `bound.py`. It solves each group with `order_model.py`, or at a busy junction with `slot_model.py`.
"""
