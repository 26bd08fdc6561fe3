"""Exported files are read by HiGHS, which shares no code with SCIP."""

from dataclasses import replace

import highspy
import pytest

from tests import oracle
from tests.build import random_scenario, scenario, track, train
from tests.cli.command import trackalloc
from tests.solver.cases import counted
from trackalloc.graphs.build import build_network
from trackalloc.scenario.writer import write_scenario
from trackalloc.solver import scip
from trackalloc.solver.acp.solve import relax_arcs
from trackalloc.solver.cell import Cell

FORMATS = ("mps", "lp")


def highs_optimum(path):
    highs = highspy.Highs()
    for option, value in (("output_flag", False), ("threads", 1), ("mip_rel_gap", 0.0)):
        highs.setOptionValue(option, value)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


def exported(problem, path, *options):
    folder = path.parent / "scenario"
    if not folder.exists():
        write_scenario(problem, folder)
    outcome = trackalloc("export-model", folder, "--out", path, *options)
    assert outcome.status == 0, outcome.err
    return path


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("seed", range(4))
def test_highs_reaches_the_enumerated_optimum_and_the_lp_value(tmp_path, suffix, seed):
    problem = random_scenario(seed)
    frontier = oracle.enumerate_frontier(problem)
    profit, robustness = frontier[len(frontier) // 2]
    cell = Cell(0.2, profit - 0.01, None) if seed % 2 else Cell(1.0, None, robustness - 0.01)
    options = ("--alpha", cell.alpha, "--min-profit" if seed % 2 else "--min-robustness")
    options += (cell.min_profit if seed % 2 else cell.min_robustness,)
    best = max(cell.value(*point) for point in frontier if cell.admits(*point))
    assert highs_optimum(exported(problem, tmp_path / f"mip.{suffix}", *options)) == pytest.approx(best)
    lp = relax_arcs(build_network(problem), cell, counted()).value
    assert highs_optimum(exported(problem, tmp_path / f"lp.{suffix}", *options, "--relax")) == pytest.approx(
        lp
    )


@pytest.mark.parametrize("suffix", FORMATS)
def test_names_cannot_break_the_file(tmp_path, suffix):
    names = ("a b", "a-b", "End\nENDATA", "1e5 + x <= 3: \\", "Zürich 東京", "n" * 300)
    trains = [train(name, "A 0:00", "B", early=3, late=2, value=10, penalty=0) for name in names]
    problem = scenario([replace(track("AB"), id="* Bounds")], trains, run=1)
    path = exported(problem, tmp_path / f"model.{suffix}")
    assert highs_optimum(path) == pytest.approx(60)
    assert "x0_ab_Bounds_m180" in path.read_text("ascii")


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_model_with_nothing_to_choose_is_still_a_valid_file(tmp_path, suffix):
    stuck = train("t", "A 8:00", "B 8:01", early=0, late=0)
    problem = scenario([track("AB")], [stuck], run=5)
    assert highs_optimum(exported(problem, tmp_path / f"empty.{suffix}")) == 0
    assert highs_optimum(exported(problem, tmp_path / f"none.{suffix}", "--min-profit", 1)) is None


@pytest.fixture
def folder(tmp_path):
    write_scenario(scenario([track("AB")], [train("t", "A 8:00", "B")], run=1), tmp_path / "s")
    return tmp_path / "s"


def test_the_model_goes_to_standard_output_without_a_file(tmp_path, folder):
    (tmp_path / "piped.lp").write_text(trackalloc("export-model", folder, "--format", "lp").out)
    assert highs_optimum(tmp_path / "piped.lp") == pytest.approx(1000)


def test_a_file_is_replaced_only_when_asked_and_only_by_a_whole_one(tmp_path, folder, monkeypatch):
    class FullDisk(scip.Model):
        def writeProblem(self, path, verbose):
            with open(path, "w") as file:
                file.write("NAME cut short")

    out = tmp_path / "model.mps"
    out.write_text("mine")
    assert trackalloc("export-model", folder, "--out", out).status == 2
    with monkeypatch.context() as patch:
        patch.setattr(scip, "Model", FullDisk)
        failed = trackalloc("export-model", folder, "--out", out, "--force")
    assert (failed.status, out.read_text()) == (1, "mine")
    assert "cannot write" in failed.err
    assert trackalloc("export-model", folder, "--out", out, "--force").status == 0
    assert highs_optimum(out) == pytest.approx(1000)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.mps", "s"]


@pytest.mark.parametrize("options", [("model.txt",), ("model.lp", "--format", "mps"), ("m.lp", "--alpha", 2)])
def test_bad_options_are_refused(tmp_path, folder, options):
    outcome = trackalloc("export-model", folder, "--out", tmp_path / options[0], *options[1:])
    assert (outcome.status, outcome.err[:6]) == (2, "error:")
    assert not (tmp_path / options[0]).exists()
