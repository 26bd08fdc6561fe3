"""Imports one day of a GTFS feed, and exports a timetable as a feed.

An import starts at `importer`. `feed` opens the tables, and `table` splits each into batches of rows.
`calendar` and `catalogue` say which trips run and are wanted, `stations` and `stop_times` give their calls,
and `day` puts these together. `dependencies` reads the blocks and transfers.

`export` writes a new feed from a timetable alone. `rewrite` instead puts a timetable back into the feed that
it was imported from: `time_shifts` finds how far each published time has moved, and `feed_changes` decides
what becomes of each trip.
"""
