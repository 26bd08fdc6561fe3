"""Imports timetables in railML 2.

Start at `importer`. `document` reads the XML, and `operating_days` says which train parts run on the day.
`trains` joins those parts into trips, and `points` reads the stations and gives the trips their calls.
"""
