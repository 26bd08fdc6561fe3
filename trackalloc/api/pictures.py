"""The report and the plots, as files."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from trackalloc.api.choosing import Selector, choose
from trackalloc.api.files import write_file
from trackalloc.api.inputs import as_results
from trackalloc.errors import InputError
from trackalloc.machine.interpreter import whole_imports
from trackalloc.report import MARK
from trackalloc.scenario.times import parse_hours

if TYPE_CHECKING:
    from trackalloc.api.inputs import Stored
    from trackalloc.results.select import Selection

KINDS, FORMATS = ("frontier", "diagram"), ("png", "svg")


def write_report(
    results: "Stored",
    path: str | Path,
    *,
    scenarios: Sequence[str] = (),
    corridors: Sequence[str] = (),
    force: bool = False,
) -> Path:
    """Writes one HTML file that works offline. It replaces an earlier report, and any file with `force`."""
    return report_file(results, Path(path), _several(scenarios), _several(corridors), force)


def report_file(
    results: "Stored",
    path: Path,
    scenarios: Sequence[str],
    corridors: Sequence[str],
    force: bool,
) -> Path:
    with whole_imports():
        from trackalloc.report.page import render_report

    results = as_results(results)
    names = list(dict.fromkeys(scenarios or results.names))
    write_file(path, render_report(results, names, corridors).encode(), force, MARK)
    return path


def write_plot(
    results: "Stored",
    path: str | Path,
    *,
    kind: str | None = None,
    corridor: str | None = None,
    hours: str | None = None,
    scenario: str | None = None,
    solution: str | None = None,
    force: bool = False,
) -> list[Path]:
    """Draws the frontier and the time-distance diagram of a `solution`, by default the knee.

    `path` is a `.png` or `.svg` file for both, or a folder. `kind` keeps to `frontier` or `diagram`.
    """
    if kind not in (None, *KINDS):
        raise InputError(f"the kind must be 'frontier' or 'diagram', not {kind!r}")
    files, hours_s = plot_files(Path(path), False, kind, None), parse_hours(hours) if hours else None
    draw(choose(results, Selector(scenario, solution=solution)), files, corridor, hours_s, force)
    return list(files)


def plot_files(out: Path, is_folder: bool, kind: str | None, given: str | None) -> dict[Path, Sequence[str]]:
    """Each file, and what it shows. `given` is a format."""
    suffix, kinds = out.suffix[1:].lower(), [kind] if kind else KINDS
    if is_folder or out.is_dir() or not suffix:
        return {out / f"{kind}.{given or FORMATS[0]}": [kind] for kind in kinds}
    if suffix not in FORMATS:
        raise InputError(f"cannot draw {out}; name a .png or .svg file, or a folder")
    if given not in (None, suffix):
        raise InputError(f"--format {given} does not go with the name {out}")
    return {out: kinds}


def draw(
    chosen: "Selection",
    files: dict[Path, Sequence[str]],
    corridor: str | None,
    hours_s: tuple[int, int] | None,
    force: bool,
) -> None:
    with whole_imports():
        from trackalloc.report.plots import Plots

    plots = Plots(chosen, corridor, hours_s)
    for path, kinds in files.items():
        write_file(path, plots.image(kinds, path.suffix[1:].lower()), force, MARK)


def _several(texts: Sequence[str]) -> Sequence[str]:
    return [texts] if isinstance(texts, str) else texts
