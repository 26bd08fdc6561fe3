"""Runs frontier searches on workers: the plan, the time budget, retries and Ray."""
