"""Derives the variants of a base scenario that a study file describes.

Start with `study.py`, which reads the file. `keys.py` lists its keys, and `variant.py` builds one variant.
"""
