"""`trackalloc generate` makes a random scenario."""

from pathlib import Path
from typing import Annotated

from trackalloc.cli.options import option


def generate(
    out: Annotated[Path, option("A new or empty folder for the scenario.")],
    seed: Annotated[
        int, option("The seed of the random choices. The same seed gives the same scenario.")
    ] = 0,
    trains: Annotated[int, option("The number of requested trains.")] = 146,
    hours: Annotated[float, option("The trains start within this many hours of 09:00.")] = 2,
    links: Annotated[
        bool, option("Link the trains of each line by regular intervals and turnrounds.")
    ] = True,
) -> None:
    """Make up a scenario for trials, on a network like that between Hanover, Kassel and Fulda."""
    from trackalloc import generate_scenario, write_scenario

    scenario = generate_scenario(seed, trains, hours, links)
    write_scenario(scenario, out)
    print(f"{out}: {scenario.describe()}")
