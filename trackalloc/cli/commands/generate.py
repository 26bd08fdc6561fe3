"""`trackalloc generate` and `trackalloc examples`: scenarios to start from."""

from pathlib import Path
from typing import Annotated

import typer


def generate(
    out: Annotated[Path, typer.Option(help="A new or empty folder for the scenario.")],
    seed: Annotated[int, typer.Option(help="The same seed gives the same scenario.")] = 0,
    trains: Annotated[int, typer.Option(help="Number of train requests.")] = 146,
    hours: Annotated[float, typer.Option(help="The trains start within this many hours of 09:00.")] = 2,
    links: Annotated[bool, typer.Option(help="Give the lines their intervals and turnrounds.")] = True,
) -> None:
    """Generate a scenario on a network like Hanover-Kassel-Fulda, by default of the paper's size."""
    from trackalloc import generate_scenario, write_scenario

    scenario = generate_scenario(seed, trains, hours, links)
    write_scenario(scenario, out)
    print(f"{out}: {scenario.describe()}")


def examples(
    folder: Annotated[Path, typer.Argument(help="Each example becomes a folder inside this one.")],
) -> None:
    """Copy the example scenarios into a folder."""
    from trackalloc import copy_examples

    for path in copy_examples(folder):
        print(path)
