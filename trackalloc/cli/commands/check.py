"""`trackalloc check` reads and validates scenarios, and solves nothing."""

from pathlib import Path
from typing import Annotated

import typer

from trackalloc.cli.option_groups import SettingOptions
from trackalloc.cli.options import Encoding
from trackalloc.log import logger


def check(
    scenarios: Annotated[
        list[Path],
        typer.Argument(help="Scenario folders, .xlsx workbooks or .zip files, or a folder of these."),
    ],
    settings: SettingOptions,
    encoding: Encoding = None,
) -> None:
    """Check scenarios without solving them. List every problem, and estimate the memory needed."""
    from trackalloc.api.scenarios import check_all

    failed = False
    for checked in check_all(scenarios, encoding=encoding, **settings.overrides()):
        for problem in checked.problems:
            logger.error(problem)
        for warning in checked.warnings:
            logger.warning(warning)
        print(f"{checked}\n  {checked.size}" if checked.size else checked, flush=True)
        failed = failed or not checked.ok
    if failed:
        raise typer.Exit(2)
