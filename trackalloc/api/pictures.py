"""Writes the HTML report and the plots of stored results."""

from collections.abc import Sequence
from pathlib import Path

from trackalloc.api.exporting import output_format, write_file
from trackalloc.api.inputs import ResultsLike, as_results, select_timetable
from trackalloc.api.options import one_or_more
from trackalloc.errors import InputError
from trackalloc.frontier.choice import Selector
from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.report import MARK
from trackalloc.results.select import Selection
from trackalloc.scenario.times import parse_hours

_KINDS = ("frontier", "diagram")
_FORMATS = {".png": "png", ".svg": "svg"}


def write_report(
    results: ResultsLike,
    path: str | Path,
    *,
    scenarios: Sequence[str] = (),
    corridors: Sequence[str] = (),
    force: bool = False,
) -> Path:
    """Writes the report, one HTML file that works offline, and returns its path.

    Args:
        results: Results, or their folder.
        path: The file to write. An earlier report at this path is replaced.
        scenarios: The names of the scenarios to include. The default is all of them.
        corridors: Lines to offer first in the time-distance diagram, each as stations such as "A,B,C".
        force: Whether to replace a file that is not a report.
    """
    with uninterrupted_imports():
        from trackalloc.report.page import render_report

    results = as_results(results)
    names = list(dict.fromkeys(one_or_more(scenarios) or results.names))
    write_file(Path(path), render_report(results, names, one_or_more(corridors)).encode(), force, MARK)
    return Path(path)


def write_plot(
    results: ResultsLike,
    path: str | Path,
    *,
    kind: str | None = None,
    corridor: str | None = None,
    hours: str | None = None,
    scenario: str | None = None,
    solution: str | None = None,
    force: bool = False,
) -> list[Path]:
    """Draws the frontier and one timetable's time-distance diagram, and returns the files written.

    Args:
        results: Results, or their folder.
        path: A `.png` or `.svg` file for both pictures, or a folder for one PNG file each.
        kind: "frontier" or "diagram", to draw only that picture.
        corridor: The line of the diagram, as stations such as "A,B,C". The default is the busiest line.
        hours: The part of the day in the diagram, such as "06:00-09:00".
        scenario: The name of the scenario, if the results hold several.
        solution: The id of the timetable, or the start of it. The default is the knee.
        force: Whether to replace a file that is not an earlier plot.
    """
    if kind not in (None, *_KINDS):
        raise InputError(f"the kind must be 'frontier' or 'diagram', not {kind!r}")
    files, hours_s = plot_files(Path(path), False, kind, None), parse_hours(hours) if hours else None
    chosen = select_timetable(results, Selector(scenario, solution=solution))
    draw_plots(chosen, files, corridor, hours_s, force)
    return list(files)


def plot_files(out: Path, is_folder: bool, kind: str | None, given: str | None) -> dict[Path, Sequence[str]]:
    """Maps each file to write to the kinds of picture in it. `given` is the format asked for, if any."""
    kinds = [kind] if kind else _KINDS
    if is_folder or out.is_dir() or not out.suffix:
        return {out / f"{kind}.{given or 'png'}": [kind] for kind in kinds}
    if out.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot draw {out}; name a .png or .svg file, or a folder")
    output_format(out, given, _FORMATS)  # refuses a format that contradicts the suffix
    return {out: kinds}


def draw_plots(
    chosen: Selection,
    files: dict[Path, Sequence[str]],
    corridor: str | None,
    hours_s: tuple[int, int] | None,
    force: bool,
) -> None:
    """Draws a stored timetable and its frontier into the files that `plot_files` has named."""
    with uninterrupted_imports():
        from trackalloc.report.plots import Plots

    plots = Plots(chosen, corridor, hours_s)
    for path, kinds in files.items():
        write_file(path, plots.image(kinds, path.suffix[1:].lower()), force, MARK)


def default_output_folder(results: str) -> Path:
    """Returns the results folder if it is local, and else the working directory."""
    return Path() if "://" in results else Path(results).expanduser()
