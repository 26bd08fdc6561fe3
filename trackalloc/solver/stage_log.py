"""Forwards to `advice.py`."""

from trackalloc.solver.advice import Listener, StageLog, StageTurn, ignore, log_turn

Listener = Listener  # FORWARD
StageLog = StageLog  # FORWARD
StageTurn = StageTurn  # FORWARD
ignore = ignore  # FORWARD
log_turn = log_turn  # FORWARD
