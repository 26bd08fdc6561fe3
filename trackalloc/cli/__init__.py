"""The command line, which parses options, calls `trackalloc.api` and prints the answer.

Start with `app.py`, which lists the commands, and then read any file in `commands/`. Options that commands
share are in `options.py` and `option_groups.py`, and `output.py` prints text, tables and JSON.
"""
