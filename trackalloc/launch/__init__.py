"""Runs cells as Ray tasks within a time budget."""
