"""`trackalloc generate` makes a random scenario."""

from pathlib import Path
from typing import Annotated

from trackalloc.cli.options import option


def generate(
    out: Annotated[Path, option("A new or empty folder for the scenario.")],
    seed: Annotated[int, option("The same seed gives the same scenario.")] = 0,
    trains: Annotated[int, option("Number of train requests.")] = 146,
    hours: Annotated[float, option("The trains start within this many hours of 09:00.")] = 2,
    links: Annotated[bool, option("Give the lines their intervals and turnrounds.")] = True,
) -> None:
    """Generate a scenario on a network like Hanover-Kassel-Fulda, by default of the paper's size."""
    from trackalloc import generate_scenario, write_scenario

    scenario = generate_scenario(seed, trains, hours, links)
    write_scenario(scenario, out)
    print(f"{out}: {scenario.describe()}")
