"""Simulates how a timetable passes random delays on from train to train.

Start with `simulator.py`. It draws delays with `primary.py` and passes them on with `propagation.py`.
"""
