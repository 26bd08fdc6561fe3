from trackalloc.analysis.fitting.room import without_trains

without = without_trains  # FORWARD
