"""Timetables in railML 2."""
