"""The Pareto frontier between profit and robustness of a railway timetable."""
