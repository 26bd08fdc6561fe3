"""The option that all commands share which write a file."""

from typing import Annotated

import typer

Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
