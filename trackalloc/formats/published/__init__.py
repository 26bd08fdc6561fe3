"""From published trips to a scenario, whatever format they came in."""
