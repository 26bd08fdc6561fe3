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
        Path | None,
        option("The file to write: .mps or .lp. Without this option, MPS goes to standard output."),
    ] = None,
    file_format: Annotated[
        ModelFormat | None,
        option("The format, if the ending of --out does not show it.", flag="--format", case_sensitive=False),
    ] = None,
    objective: Annotated[CellOptions, GroupUse(defaults={"alpha": 1.0})],
    relax: Annotated[
        bool,
        option("Write the linear relaxation, in which no variable has to be a whole number.", flag="--relax"),
    ] = False,
    force: Force = False,
    settings: SettingOptions,
    encoding: Encoding = None,
) -> None:
    """Write the problem that `solve --model acp` solves as an MPS or LP file, for another solver.

    The objective, alpha x profit + (1 - alpha) x robustness, is to be maximised.
    """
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
        f"a model to maximise {cell.alpha:g} x profit + {1 - cell.alpha:g} x robustness, with "
        f"{model.variables:,} variables ({model.binaries:,} binary) and {model.rows:,} rows",
    )
