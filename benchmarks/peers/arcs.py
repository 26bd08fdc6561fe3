"""The arc model in HiGHS and in SCIP, from the matrix that `export-model` writes."""

import math

import numpy as np

from trackalloc.graphs.network import empty_plan
from trackalloc.graphs.plans import to_timetable
from trackalloc.solver.acp.build import build_matrix


def solve(solver: str, scenario, network, cell, seconds_left, tell) -> None:
    """`seconds_left()` is asked once the model is built. `tell(timetable, bound)` takes either as None."""
    matrix = build_matrix(network, cell)

    def report(values, bound):
        timetable = None
        if values is not None:
            slots, plan = np.flatnonzero(np.asarray(values)[: matrix.binaries] > 0.5), empty_plan(network)
            plan[network.runs.slot_run[slots]] = slots
            timetable = to_timetable(scenario, network, plan)
        tell(timetable, bound if math.isfinite(bound) else None)

    (_highs if solver == "highs" else _scip)(matrix, seconds_left, report)


def _scip(matrix, seconds_left, report) -> None:
    from trackalloc.machine.stopping import Clock
    from trackalloc.solver.acp.scip import optimise

    optimise(matrix, Clock(max(seconds_left(), 0.01)), 0, False, lambda news: report(news.values, news.bound))


def _highs(matrix, seconds_left, report) -> None:
    import highspy

    lp, columns = highspy.HighsLp(), len(matrix.upper)
    lp.num_col_, lp.num_row_, lp.sense_ = columns, len(matrix.row_lower), highspy.ObjSense.kMaximize
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = matrix.objective, np.zeros(columns), matrix.upper
    lp.row_lower_, lp.row_upper_ = matrix.row_lower, matrix.row_upper
    rows, kinds = lp.a_matrix_, highspy.HighsVarType
    rows.format_ = highspy.MatrixFormat.kRowwise
    rows.start_, rows.index_, rows.value_ = matrix.start, matrix.column, matrix.coefficient
    lp.integrality_ = [kinds.kInteger] * matrix.binaries + [kinds.kContinuous] * (columns - matrix.binaries)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(lp)
    highs.setOptionValue("mip_rel_gap", 1e-6)
    highs.setOptionValue("time_limit", max(seconds_left(), 0.01))
    highs.cbMipImprovingSolution += lambda event: report(event.data_out.mip_solution, math.inf)
    highs.cbMipInterrupt += lambda event: report(None, event.data_out.mip_dual_bound)
    highs.run()
    solution = highs.getSolution()
    found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    report(solution.col_value if found else None, highs.getInfo().mip_dual_bound)
