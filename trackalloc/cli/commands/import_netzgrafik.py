"""`trackalloc import-netzgrafik`: make a scenario from some hours of a regular-interval plan."""

from pathlib import Path
from typing import Annotated

import typer

from trackalloc.cli import import_options as shared
from trackalloc.cli.options import Encoding


def import_netzgrafik(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A JSON export of the Netzgrafik-Editor.")],
    start: shared.Start,
    end: shared.End,
    out: shared.Out,
    corridor: shared.Corridor = None,
    headway: shared.Headway = None,
    single_track: shared.SingleTrack = None,
    tracks: shared.Tracks = None,
    no_links: shared.NoLinks = None,
    max_early: shared.MaxEarly = None,
    max_late: shared.MaxLate = None,
    value: shared.Value = None,
    penalty: shared.Penalty = None,
    step_seconds: shared.StepSeconds = 60,
    encoding: Encoding = None,
) -> None:
    """Make a scenario from a Netzgrafik, with a train for each departure in the chosen hours.

    The plan's conflicts are kept, for the solver to resolve.
    """
    shared.run_import("netzgrafik", file, context.params)
