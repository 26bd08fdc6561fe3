from trackalloc.graphs.build import has_narrow_windows, with_slots

is_narrow = has_narrow_windows  # FORWARD
with_slots = with_slots  # FORWARD
