"""Worker processes need fork, sessions and inherited sockets, which Windows lacks."""

import sys

from trackalloc.errors import TrackallocError

WINDOWS = sys.platform == "win32"


def refuse_workers_on_windows() -> None:
    if WINDOWS:
        raise TrackallocError(
            "on Windows, trackalloc cannot start workers or join a cluster. Install it in WSL "
            "(`wsl --install`), or solve on one core with --workers 1 and no --address or RAY_ADDRESS"
        )
