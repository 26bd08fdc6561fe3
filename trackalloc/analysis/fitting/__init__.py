"""One more train among the fixed trains of a timetable. Needs no compiled kernel, so it starts quickly."""
