"""Judges timetables by the scenario's rules alone. Nothing here imports the solver or its graphs.

Start with `verification`, on which the other folders build. `paths` finds paths for single trains, which
`explaining` and `fitting` use. `delays` simulates random delays, and `evaluation` sums up and compares
timetables.
"""
