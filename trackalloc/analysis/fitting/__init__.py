"""Fits one more train among the fixed trains of a timetable, for the command `fit`.

Start with `fitter.py`. Nothing here loads a compiled kernel, so the command starts quickly.
"""
