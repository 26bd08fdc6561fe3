"""Moved."""

from trackalloc.scenario.model import HORIZON_HOURS as HORIZON_HOURS  # FORWARD
from trackalloc.scenario.model import MAX_AMOUNT as MAX_AMOUNT  # FORWARD
from trackalloc.scenario.model import MAX_MINUTES as MAX_MINUTES  # FORWARD
from trackalloc.scenario.model import MAX_STEP_SECONDS as MAX_STEP_SECONDS  # FORWARD
from trackalloc.scenario.tables.sheet import MAX_ROWS as MAX_ROWS  # FORWARD
from trackalloc.scenario.tables.sheet import MAX_TITLE_ROWS as MAX_TITLE_ROWS  # FORWARD
