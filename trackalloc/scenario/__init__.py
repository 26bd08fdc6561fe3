"""The validated problem, its timetables, and the files that they come from."""
