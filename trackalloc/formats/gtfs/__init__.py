"""GTFS feeds: a day of one becomes a scenario, and a timetable becomes one."""
