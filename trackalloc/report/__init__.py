"""Draws stored results, as an HTML report or as plots in image files.

For the report, start with `page.py`. `content.py` gathers its data, and the scripts in `assets/` draw it in
the browser, starting from `app.js`. For the plots, start with `plots.py`. Both use `corridors.py` and
`style.py`.
"""

MARK = "Drawn by trackalloc"
"""The text in the metadata of every file drawn here, which allows a later command to replace the file."""
