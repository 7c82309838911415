from oppdsl.solver import conflict
from oppdsl.solver.clock import Clock
from oppdsl.solver.context import Context
from oppdsl.solver.model.formulation import formulate_as_stated
from tests.solving import scenario_of, strict


def test_the_papers_missing_entry_is_a_conflict_at_bus_26(solve):
    result = solve(
        "network ieee30",
        "zero injection auto",
        "critical participation >= 50% of max",
        "observe all",
        "forbid pmu at zib",
        "cover critical by exactly 2 pmus",
    )
    assert (result.status, result.passed, result.count) == ("infeasible", False, None)
    assert [(check.span.line, check.buses) for check in result.conflict] == [(5, (25,)), (6, (26,))]


def test_a_conflict_blames_the_existing_pmus_that_overfill_a_cover(solve):
    result = solve("network ieee14", "existing pmu at [1, 7, 8]", "cover [8] by exactly 1 pmu")
    assert [check.buses for check in result.conflict] == [(7, 8), (8,)]


def test_a_budget_one_short_clashes_on_a_large_grid(solve):
    result = solve(
        "network matpower:case1354pegase", "observe all", "forbid pmu at none", "limit pmus to 396"
    )
    assert [check.rule for check in result.conflict] == ["observe all", "limit pmus to 396"]


def test_once_time_is_up_no_further_trial_is_made_and_the_conflict_is_still_true(monkeypatch):
    study = "network ieee300; observe all; monitor branches; forbid pmu at all"
    clock, trials = Clock(600), []

    def formulate(problem, context):
        trials.append(problem)
        if len(trials) == 6:
            clock.stop()
        return formulate_as_stated(problem, context)

    monkeypatch.setattr(conflict, "formulate_as_stated", formulate)
    found = conflict.find_conflict(scenario_of(study).compiled.problem, Context(clock, strict()))
    assert (len(trials), found.minimal) == (6, False)
    observe, forbid = found.rules
    assert (observe.text, len(observe.buses) < 300, len(forbid.buses)) == ("observe all", True, 300)
