"""The paper's time-expanded train and track digraphs as arrays, and the longest paths in them.

Start with `network.py`, which defines the arrays that the whole solver reads. `build.py` makes them from a
scenario, in this order:

1. `routing.py` and `itinerary.py` give each train its runs and their windows.
2. `separation.py` gives the headways and the reward for a buffer.
3. `layout.py` gathers both, and `size.py` estimates their memory. No kernel is needed up to here.
4. `train_graph.py`, `track_graph.py`, `links.py` and `closures.py` fill the arrays.

`pricing/` has the longest paths. `plans.py` converts between plans and timetables, `part.py` cuts out a
smaller network, and `events.py` turns a plan into an event network.
"""
