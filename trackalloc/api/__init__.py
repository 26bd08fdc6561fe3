"""All that a command can do, as functions. `trackalloc/__init__.py` names those that are public."""
