"""The verifier, which checks a timetable against every rule and scores it.

It does its own rounding, routing and separation, so that it can catch the solver's mistakes. Start with
`verifier.py`, and then read `rules.py`.
"""
