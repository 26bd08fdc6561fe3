"""Pictures of stored results: the HTML report, and plots as image files."""

MARK = "Drawn by trackalloc"
"""Stands in the metadata of every file made here, so that a later one may replace it."""
