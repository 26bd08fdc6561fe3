"""Imports timetables in railML 2.

Start at `importer`. `document` reads the XML, and `operating_days` says which train parts run on the day.
`trains` joins those parts into trips, and `points` gives the trips their calls and times.
"""
