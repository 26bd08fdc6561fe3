"""The order model: event times and the order of trains as a MIP in SCIP, for the profit of a few trains."""
