"""Which cell to solve next, and what the cells prove together. No Ray, no files."""
