"""Assembles the report: one HTML file that holds its data, its scripts and plotly.js."""

from collections.abc import Sequence
from importlib.resources import files
from statistics import median
from string import Template

from plotly.offline import get_plotlyjs

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.errors import InputError
from trackalloc.log import logger
from trackalloc.report import MARK
from trackalloc.report.content import Content, detail_content, frontier_content
from trackalloc.report.corridors import Corridor, CorridorFinder
from trackalloc.report.packing import pack_json
from trackalloc.report.style import COLOURS, palette
from trackalloc.results.headline import evaluator_of
from trackalloc.results.reader import Results
from trackalloc.results.select import Choices
from trackalloc.results.summary import hypervolume_ratio
from trackalloc.scenario.display import count, share

_SCRIPTS = ("text", "data", "charts", "frontier", "diagram", "map", "tables", "trains", "overview", "app")
_MOST_LEGS = 5_000_000
"""The most legs of all timetables in a report, which limits the file's size for a batch of any size."""
_NO_TIMETABLE = {
    "infeasible": "No timetable exists: the mandatory trains cannot all run.",
    "error": "This scenario failed, and has no timetable.",
}


def render_report(results: Results, names: Sequence[str], corridors: Sequence[str]) -> str:
    """Returns the report on these scenarios as HTML. `corridors` are texts for `CorridorFinder.through`."""
    overview, details, user_corridors = [], [], _UserCorridors(corridors)
    for number, name in enumerate(names, 1):
        if len(names) > 1:
            logger.info(f"{number} of {len(names)}: {name}")
        summary, detail = _scenario_content(results, name, user_corridors, _MOST_LEGS // len(names))
        overview.append(summary)
        details.append(pack_json(detail))
    user_corridors.check()
    content = {
        "scenarios": overview,
        "sentence": _batch_sentence(overview),
        "colours": COLOURS,
        "palette": palette(len(overview)),
    }
    assets = files("trackalloc.report") / "assets"
    return Template((assets / "page.html").read_text("utf-8")).substitute(
        mark=MARK,
        style=(assets / "style.css").read_text("utf-8"),
        overview=pack_json(content),
        details="\n".join(f'<script type="text/plain" class="detail">{text}</script>' for text in details),
        plotly=get_plotlyjs(),
        scripts="\n".join((assets / f"{name}.js").read_text("utf-8") for name in _SCRIPTS),
    )


class _UserCorridors:
    """The corridors that the user asked for. In a batch, each has to fit only one of the scenarios."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._texts = texts
        self._faults: dict[str, InputError | None] = {}

    def fitting(self, verifier: Verifier) -> list[Corridor]:
        """Returns the corridors that exist in the verifier's scenario."""
        fitting = []
        for text in self._texts:
            try:
                fitting.append(CorridorFinder(verifier.rules).through(text))
                self._faults[text] = None
            except InputError as error:
                self._faults.setdefault(text, error)
        return fitting

    def check(self) -> None:
        """Raises `InputError` for a corridor that fitted none of the scenarios."""
        for fault in filter(None, self._faults.values()):
            raise fault


def _scenario_content(
    results: Results, name: str, user_corridors: _UserCorridors, most_legs: int
) -> tuple[Content, Content | None]:
    """Returns a scenario's entry in the overview, and its details if it has a timetable."""
    frontier, row = results.frontier(name), results.known_row(name)
    summary = {key: row[key] for key in ("title", "status", "error", "tracks", "measure")}
    summary |= {"trains": row["trains_requested"], "name": name}
    summary |= {"bufferMinutes": row["buffer_minutes"], "ratio": hypervolume_ratio(row)}
    if not frontier.points:
        sentence = _NO_TIMETABLE.get(frontier.status, "No timetable has been found yet; allow more time.")
        return summary | {"points": [], "headline": {"price": sentence}}, None
    verifier = Verifier(frontier.points[0].timetable.scenario)
    summary |= {"links": len(verifier.scenario.links), "closures": len(verifier.scenario.closures)}
    choices = Choices(results, name)
    detail = detail_content(frontier, verifier, user_corridors.fitting(verifier), most_legs)
    detail["cancelled"] = choices.cancelled
    return summary | frontier_content(choices, frontier, evaluator_of(choices, verifier=verifier)), detail


def _batch_sentence(scenarios: list[Content]) -> str:
    """Returns the lead sentence of a batch, with the medians of the scenarios' own sentences."""
    headlines = [scenario["headline"] for scenario in scenarios]
    run = sum(h.get("trains_scheduled", 0) for h in headlines)
    trains = ""
    if total := sum(h.get("trains_requested", 0) for h in headlines):
        trains = f" Over all scenarios with a timetable, {run:,} of {count(total, 'requested train')} run."
    traded = [h for h in headlines if None not in (h.get("loss"), h.get("lateness_cut"))]
    if not traded:
        return f"No scenario here offers a trade between profit and lateness.{trains}"
    keys = ("loss", "lateness_cut", "added_journey_minutes")
    loss, cut, added = (median(h[key] for h in traded) for key in keys)
    where = "In the one scenario" if len(traded) == 1 else f"At the median of {len(traded)} scenarios"
    journeys = f"{'adding' if added >= 0 else 'saving'} {count(abs(round(added)), 'minute')} of journey time"
    effect = f"{'cuts' if cut >= 0 else 'raises'} lateness per train by {share(abs(cut))}"
    return f"{where} with a trade-off, giving up {share(loss)} of profit and {journeys} {effect}.{trains}"
