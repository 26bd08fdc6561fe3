"""`trackalloc explain` says why a train was rejected or moved."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from trackalloc.cli.option_groups import SelectorOptions
from trackalloc.cli.options import AsJson, ResultsArgument, option
from trackalloc.cli.output import print_result
from trackalloc.cli.result_text import selection_line

if TYPE_CHECKING:
    from trackalloc.analysis.explaining.explanation import Explanation
    from trackalloc.results.select import Selection


def explain(
    results: ResultsArgument,
    *,
    train: Annotated[str, option("The id of the train to explain.", "ID")],
    as_json: AsJson = False,
    which: SelectorOptions,
) -> None:
    """Say why a train was rejected or moved: which trains, links or closures are in its way, and where."""
    from trackalloc.api.outcomes import explain_stored

    chosen = which.select(results)
    explanation = explain_stored(chosen, train)
    print_result(explanation, as_json, partial(_to_dict, chosen), partial(_print_text, chosen))


def _print_text(chosen: "Selection", explanation: "Explanation") -> None:
    print(selection_line(chosen), explanation, sep="\n\n")


def _to_dict(chosen: "Selection", explanation: "Explanation") -> dict[str, Any]:
    names = ("train", "reason", "actual", "requested", "alternative", "barred_by", "partners")
    fields = {name: getattr(explanation, name) for name in names}
    return {"scenario": chosen.scenario.name, "solution": chosen.point.solution} | fields
