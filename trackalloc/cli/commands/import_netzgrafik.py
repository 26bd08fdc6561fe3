"""`trackalloc import-netzgrafik` makes a scenario from some hours of a regular-interval plan."""

from pathlib import Path
from typing import Annotated

import typer

from trackalloc.api.options import IMPORT_OPTIONS
from trackalloc.cli.importing import End, ImportOptions, ScenarioOut, Start, run_import
from trackalloc.cli.option_groups import GroupUse


def import_netzgrafik(
    file: Annotated[Path, typer.Argument(help="A JSON export of the Netzgrafik-Editor.")],
    start: Start,
    end: End,
    out: ScenarioOut,
    options: Annotated[ImportOptions, GroupUse(IMPORT_OPTIONS["netzgrafik"])],
) -> None:
    """Make a scenario from a Netzgrafik, with a train for each departure in the chosen hours.

    Conflicts in the plan are kept, so that `trackalloc run` can resolve them.
    """
    run_import("netzgrafik", file, out, options, start=start, end=end)
