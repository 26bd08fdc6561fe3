"""One module for each command.

A command's docstring is its `--help`. A command imports `trackalloc.api` inside its function, so that
`--help` does not wait for numpy, pyarrow or the solver.
"""
