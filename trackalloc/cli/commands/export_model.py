"""`trackalloc export-model` writes the arc model of one cell as a file for other solvers."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from trackalloc.cli.option_groups import CellOptions, GroupUse, SettingOptions
from trackalloc.cli.options import Encoding, Force, ScenarioArgument, option
from trackalloc.cli.output import print_bytes, print_written


class ModelFormat(StrEnum):
    """The formats of a model file."""

    MPS = "mps"
    LP = "lp"


def export_model(
    scenario: ScenarioArgument,
    *,
    out: Annotated[
        Path | None, option("An .mps or .lp file. Without it, MPS goes to standard output.")
    ] = None,
    file_format: Annotated[
        ModelFormat | None, option("If --out does not show it.", flag="--format", case_sensitive=False)
    ] = None,
    objective: Annotated[CellOptions, GroupUse(defaults={"alpha": 1.0})],
    relax: Annotated[bool, option("Write the LP that solve --relax solves.", flag="--relax")] = False,
    force: Force = False,
    settings: SettingOptions,
    encoding: Encoding = None,
) -> None:
    """Write the arc model of one cell as an MPS or LP file, to be maximised by another solver."""
    from trackalloc import read_scenario
    from trackalloc.api.exporting import output_format, write_file
    from trackalloc.api.solving import MODEL_FORMATS, model_file

    cell, kind = objective.cell(), output_format(out, file_format, MODEL_FORMATS)
    model = model_file(read_scenario(scenario, encoding=encoding, **settings.overrides()), cell, relax, kind)
    if out is None:
        print_bytes(model.content)
    else:
        write_file(out, model.content, force)
    print_written(
        out,
        f"maximise {cell.alpha:g} x profit + {1 - cell.alpha:g} x robustness over "
        f"{model.variables:,} variables ({model.binaries:,} binary) and {model.rows:,} rows",
    )
