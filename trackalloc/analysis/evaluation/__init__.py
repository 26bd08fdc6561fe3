"""Sums up a timetable, and sets it against another.

`outcomes.py` has the figures for each train and track, and `compare.py` lists the trains that differ.
`trade_off.py` weighs lost profit against saved delay, and `sentence.py` puts the result into words.
"""
