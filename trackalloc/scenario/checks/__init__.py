"""Finds what is wrong with a scenario, whether it was read from files or built in code.

Start with `validate.py`, which holds the conditions that every scenario meets. `typos.py` adds the errors
that apply only to files, and `warnings.py` finds input that is valid but probably not meant.
"""
