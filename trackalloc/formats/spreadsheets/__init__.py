"""Writes timetables as CSV files and workbooks, and reads a planner's own timetable from them.

`write` makes the rows and the CSV file. `workbook` adds the rejected trains and the `line_tables`. `read`
reads either kind of file, and `track_matching` finds the tracks that its rows leave open.
"""
