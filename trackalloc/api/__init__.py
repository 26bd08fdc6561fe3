"""Everything that a command can do, as functions that print nothing.

`trackalloc/__init__.py` names the public ones. Start with `running.py` (frontiers) or `solving.py` (one
cell). `inputs.py` and `options.py` check and convert the arguments for the other modules.
"""
