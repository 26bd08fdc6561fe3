"""Turns a published timetable into a scenario, whatever format it came in.

Start at `pipeline.build_scenario`. It takes a `PublishedTimetable` (`trip`) and the user's `options`, and
goes through these steps:

1. `network` infers which stations are neighbours, and where a train passes without calling.
2. `named_lines` cuts the trips to the chosen hours and corridor.
3. `portions` finds trips that run coupled, and leaves their shared stretch to one of them.
4. `rounding` rounds the times to steps.
5. `tracks` fits the numbers of tracks and the headways to the timetable. It counts conflicts with `sections`,
   and avoids some with `passing_times` and `passing_shifts`.
6. `links` makes the links between trains.
7. `assemble` makes the scenario, and the verifier lists the conflicts that remain.

Each step records in an `ImportLog` what it left out or assumed. `account` words that log for the user, and
writes the scenario's folder.

To add a format:

1. Make a folder beside this one, with an `importer.py`. `railml/importer.py` is a short example.
2. Read the file into a `Trip` for each train, a `Station` for each place, and a `Dependency` wherever one
   trip waits for another. Times are seconds from midnight. Raise `InputError` if the file cannot be read, but
   pass a single faulty trip to `ImportLog.drop_faulty`. `geometry` helps to interpolate missing times.
3. Put these in a `PublishedTimetable`, and return the result of `build_scenario`.
4. Give the format a function in `trackalloc.api.importing`, list its options in `IMPORT_OPTIONS`, and add a
   command to `trackalloc.cli.commands`.
"""
