"""The pricing problems: longest paths in the train digraphs and the track digraphs.

`train_paths.py` prices routes and `track_paths.py` configurations. `strict_paths.py` is a slower
configuration pricer that gives a tighter bound.
"""
