"""`trackalloc explain`: why a train was rejected or moved."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.selectors import AsJson, Knee, MaxLoss, ResultsArgument, ScenarioName, SolutionId, choose
from trackalloc.cli.wording import chosen_line

if TYPE_CHECKING:
    from trackalloc.analysis.explaining.explain import Option


def explain(
    results: ResultsArgument,
    train: Annotated[str, typer.Option(metavar="ID", help="The train to explain.")],
    as_json: AsJson = False,
    scenario: ScenarioName = None,
    knee: Knee = False,
    max_loss: MaxLoss = None,
    solution: SolutionId = None,
) -> None:
    """Say why a train was rejected or moved: which trains, links or closures hold it, where and when."""
    from trackalloc.api.outcomes import explain_stored

    chosen = choose(results, scenario, knee, max_loss, solution)
    found = explain_stored(chosen, train)
    if as_json:
        options = {name: _plain(getattr(found, name)) for name in ("actual", "requested", "alternative")}
        head = {"scenario": chosen.scenario.name, "solution": chosen.point.solution, "train": train}
        partners = [p._asdict() | {"link": asdict(p.link), "best": _plain(p.best)} for p in found.partners]
        ties = {"barred_by": found.barred_by, "partners": partners}
        return print(json.dumps(head | {"reason": found.reason} | options | ties, indent=2))
    print(chosen_line(chosen), found, sep="\n\n")


def _plain(option: "Option | None") -> dict[str, Any] | None:
    if option is None:
        return None
    return asdict(option) | {
        name: [row._asdict() for row in getattr(option, name)] for name in ("legs", "squeezed")
    }
