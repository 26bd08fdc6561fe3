"""Timetables as spreadsheets: ours written out, and a planner's own read in."""
