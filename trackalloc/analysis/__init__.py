"""What can be said of a timetable from the rules alone, without the solver."""
