"""The largest input that is accepted. Each limit lies well above real use and stops a slip or a bomb."""

MAX_BYTES = 256 * 2**20  # of one file, and of all that an archive, workbook or Parquet file unpacks to
MAX_ROWS = 2_000_000
MAX_CELLS = 40_000_000
MAX_TEXT_LENGTH = 1000
MAX_TITLE_ROWS = 50
MAX_PROBLEMS = 1000

HORIZON_HOURS = 7 * 24
MAX_MINUTES = 24 * 60  # each side of a window, and every other duration
MAX_AMOUNT = 10**9  # values, penalties, bonuses and capacities
MAX_STEP_SECONDS = 3600
MAX_ROUTES = 100
MAX_SAMPLES = 100_000
MAX_SEED = 2**63 - 1
