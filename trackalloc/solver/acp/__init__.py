"""The paper's arc configuration model (ACP): one plain MIP, as a second opinion and for other solvers.

Start with `build.py`. The rows of the paper are in `trains.py` and `tracks.py`.
"""
