"""`trackalloc examples` copies the example scenarios that come with the package."""

from pathlib import Path
from typing import Annotated

import typer


def examples(
    folder: Annotated[
        Path, typer.Argument(help="The folder to copy into. Each example becomes a folder inside it.")
    ],
) -> None:
    """Copy the example scenarios into a folder."""
    from trackalloc import copy_examples

    for path in copy_examples(folder):
        print(path)
