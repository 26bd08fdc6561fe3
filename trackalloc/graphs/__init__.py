"""Time-expanded train and track digraphs as arrays, and longest paths in them."""
