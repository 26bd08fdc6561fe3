"""The verifier, which checks a timetable against every rule and scores it.

Its rounding, routing and separation are not the solver's, so that it can catch the solver's mistakes. Start
with `verifier.py`.
"""
