"""The local search, which finds a cell's timetables under the buffer measures. It proves nothing.

Start with `local_search.py`, which combines three methods: simulated annealing with ruin and recreate
(`annealing.py`), retiming by minimum cuts (`retiming.py`) and partition crossover (`crossover.py`). All three
improve the one timetable in `state.py`, and the good timetables that they meet go into `pareto_archive.py`.

A *stride* is the number of steps in a minute, and at least one. A *unit* is about what moving a train by one
stride changes in the weighted objective. Temperatures and biases are given in units, so that they suit
scenarios of any scale.
"""
