"""The whole pipeline against brute force, on random grids and random studies."""

import itertools
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import Phase, assume, given, note, settings
from hypothesis import strategies as st

import oppdsl
from oppdsl.runner import task
from oppdsl.solver.exact import reductions
from oppdsl.solver.model import objectives
from oppdsl.solver.model.counting import counting_bound
from oppdsl.solver.model.families import observability
from oppdsl.solver.model.ladder import has_ladder
from oppdsl.solver.model.model import Model
from oppdsl.solver.search import loop
from oppdsl.solver.search.rung import Rung
from oppdsl.solver.workers.branch_and_cut import BranchAndCut
from oppdsl.solver.workers.cores import Cores
from oppdsl.solver.workers.first_order_bound import FirstOrderBound
from tests import drawing, oracle
from tests.solving import AT_ONCE, board_of, model_of, solve_with

MORE = settings(max_examples=max(200, settings().max_examples))


def load(case, suffix=".yaml"):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"study{suffix}")
        path.write_text(case.yaml() if suffix == ".yaml" else case.opp(), encoding="utf-8")
        return oppdsl.load(path)


def is_plain_to_stage(case):
    """No PMU is free, so no tie is broken before the stages."""
    return all(case.prices) and case.goal in oracle.GOALS[:2] and case.current is None


def agrees_with_brute_force(case, **settings):
    note(case.opp())
    result, optima = solve_with(load(case), **settings), oracle.optima(case)
    assert result.status == ("optimal" if optima else "infeasible")
    if optima:
        wiring = oracle.wiring_of(case, result.verdict)
        assert oracle.is_valid(case, wiring)
        assert oracle.is_valid(case, wiring, by_rank=True)
        assert oracle.score(case, wiring) == oracle.score(case, optima[0])
        assert float(result.bound) == float(abs(oracle.score(case, wiring)[0]))
        assert float(result.cost) == float(oracle.cost(case, wiring))


@given(drawing.grids(most=10))
def test_the_fewest_pmus_equal_brute_force_and_have_full_rank(case):
    agrees_with_brute_force(case)


@MORE
@given(drawing.studies())
def test_any_mix_of_rules_and_objectives_equals_brute_force(case):
    agrees_with_brute_force(case)


@given(drawing.studies(bounded=True))
def test_error_bounds_with_any_other_rules_equal_brute_force(case):
    agrees_with_brute_force(case)


@given(drawing.studies(bounded=True))
def test_error_bounds_equal_brute_force_by_the_means_of_large_grids_too(case):
    agrees_with_brute_force(
        case, error_region=2, uncompiled_solves=0, short_error_row=0, most_wirings=2
    )


@MORE
@given(drawing.studies())
def test_the_paths_that_only_large_grids_take_equal_brute_force_too(case):
    agrees_with_brute_force(case, **AT_ONCE, seeds=False, most_wirings=2, few_substations=0)


@given(drawing.studies(wired=True))
def test_relaxing_first_equals_brute_force(case):
    agrees_with_brute_force(case, many_columns=-1, head_start=1000, sweeps=(5, 10))


@given(drawing.grids(most=10))
def test_cores_first_equals_brute_force(case):
    agrees_with_brute_force(case, cores_first_from=0)


@MORE
@given(
    drawing.studies() | drawing.studies_with_devices(), st.sampled_from([Cores, FirstOrderBound])
)
def test_no_workers_bound_exceeds_the_optimum(case, worker):
    board = board_of(load(case))
    loop.run(board, [worker(board, 0)])
    objective = objectives.stated(board.model)
    for optimum in oracle.optima(case)[:1]:
        assert board.bound * objective.unit / 10**6 <= float(oracle.score(case, optimum)[0]) + 1e-9


@MORE
@given(drawing.studies(wired=True) | drawing.studies_with_devices())
def test_the_bound_from_the_sites_alone_and_the_measurements_never_exceeds_the_optimum(case):
    whole = board_of(load(case))
    assume(has_ladder(whole.model.problem))
    rung = Rung(whole)
    for board in (rung.sites, rung.measurements):
        loop.run(board, [BranchAndCut(board)])
    unit = objectives.stated(rung.whole.model).unit
    for optimum in oracle.optima(case)[:1]:
        assert rung.whole.bound * unit / 10**6 <= float(oracle.score(case, optimum)[0]) + 1e-9


@given(drawing.studies())
def test_a_plan_that_stops_at_a_gap_has_nothing_that_could_be_left_out(case):
    case = replace(case, goal="minimize cost", then=(), extra={"solver": {"gap": 0.95}})
    assume(all(case.prices) and case.current != 0)
    result = solve_with(load(case))
    assume(result.verified)
    plan = oracle.wiring_of(case, result.verdict)
    for fewer in oracle.wirings(case):
        within = all(pmu in plan and set(wires) <= set(plan[pmu]) for pmu, wires in fewer.items())
        changed = [pmu for pmu in plan if fewer.get(pmu) != plan[pmu]]
        if within and len(changed) == 1 and oracle.cost(case, fewer) < oracle.cost(case, plan):
            one_step = (
                changed[0] not in fewer or len(fewer[changed[0]]) == len(plan[changed[0]]) - 1
            )
            assert not (one_step and oracle.is_valid(case, fewer))


@given(drawing.studies() | drawing.studies(wired=True) | drawing.studies_with_devices())
def test_the_bound_from_counting_never_exceeds_the_optimum(case):
    model = model_of(load(case))
    objective = objectives.stated(model)
    assume(min(objective.terms.values(), default=0) >= 0)
    bound = objective.amount(counting_bound(model, objective.terms))
    for optimum in oracle.optima(case)[:1]:
        assert bound <= float(abs(oracle.score(case, optimum)[0]))


@MORE
@given(drawing.studies(), st.data())
def test_the_verifier_judges_any_placement_as_brute_force_does(case, data):
    wiring = data.draw(st.sampled_from(list(oracle.wirings(case))[::-1]))
    channels = oracle.channels_of(case, wiring)
    verdict = oppdsl.verify(load(case), list(channels), channels=channels)
    assert verdict.valid == oracle.is_valid(case, wiring)
    assert case.positions(verdict.unobserved) == set(case.buses) - oracle.observed(case, wiring)
    for bus, error in verdict.accuracy.errors.items() if verdict.accuracy else ():
        assert error == pytest.approx(oracle.errors(case, wiring)[case.ids.index(bus)], rel=1e-5)
    own = case
    for failure in (failure for check in verdict.rules for failure in check.failures):
        case = replace(own, out=own.other) if failure.state else own
        left = {pmu: wires for pmu, wires in wiring.items() if case.ids[pmu] not in failure.pmus}
        ends = case.positions(failure.branch)
        opened = [i for i, branch in enumerate(case.branches) if set(branch) == ends] or [None]
        if failure.error:
            after = [oracle.errors(case, left, i)[case.ids.index(failure.bus)] for i in opened]
            assert pytest.approx(failure.error, rel=1e-4) in after
            continue
        assert any(
            case.ids.index(failure.bus) not in oracle.observed(case, left, i) for i in opened
        )


@given(drawing.grids(most=14))
def test_a_stronger_zib_rule_never_needs_more_pmus(case):
    counts = [oppdsl.solve(load(replace(case, zib_rule=rule))).count for rule in oracle.RULES]
    assert counts == sorted(counts, reverse=True)


@given(drawing.grids(most=14), st.data())
def test_renumbering_the_buses_changes_no_count(case, data):
    new = data.draw(st.permutations(case.buses))
    renumbered = replace(
        case,
        ids=tuple(range(100, 100 + len(new))),
        branches=tuple((new[a], new[b]) for a, b in case.branches),
        zibs=frozenset(new[bus] for bus in case.zibs),
    )
    assert oppdsl.solve(load(renumbered)).count == oppdsl.solve(load(case)).count


@given(drawing.studies())
def test_a_study_means_the_same_in_both_syntaxes(case):
    yaml, opp = load(case, ".yaml"), load(case, ".opp")
    assert yaml == opp
    assert oppdsl.solve(yaml).pmus == oppdsl.solve(opp).pmus


@given(drawing.studies())
def test_a_conflict_clashes_and_needs_each_of_its_rules(case):
    assume(not oracle.optima(case))
    case = replace(case, rules=tuple(dict.fromkeys(case.rules)))
    conflict = oppdsl.solve(load(case)).conflict
    blamed = {check.rule.removesuffix(" (in other)") for check in conflict}
    facts = [rule for rule in case.rules if rule[0] in ("existing", "wired", "flow", "injection")]
    clashing = [rule for rule in case.rules if case.phrase(rule) in blamed and rule not in facts]
    assert not oracle.optima(replace(case, rules=(*facts, *clashing)))
    for rule in clashing if case.other is None else ():
        assert oracle.optima(replace(case, rules=(*facts, *(r for r in clashing if r != rule))))


@given(drawing.grids())
def test_the_alternatives_are_all_the_optima(case):
    found = [
        case.positions(each.pmus) for each in oppdsl.solve(load(case), alternatives=99).alternatives
    ]
    assert sorted(map(sorted, found)) == sorted(map(sorted, oracle.optima(case)))


@given(drawing.grids(most=7), st.integers(1, 3))
def test_the_alternatives_under_a_budget_are_all_the_optima_without_a_needless_pmu(case, budget):
    case = replace(case, goal="maximize observed", rules=(("pmus", frozenset(case.buses), budget),))
    optima = [set(wiring) for wiring in oracle.optima(case)]
    lean = [sorted(each) for each in optima if not any(other < each for other in optima)]
    found = oppdsl.solve(load(case), alternatives=99).alternatives
    assert sorted(sorted(case.positions(each.pmus)) for each in found) == sorted(lean)


@given(drawing.studies(), st.data())
def test_the_first_stage_is_the_best_start_of_any_optimal_plan(case, data):
    assume(is_plain_to_stage(case))
    assume(optima := oracle.optima(case))
    critical = data.draw(st.frozensets(st.sampled_from(case.buses), max_size=2))
    staged = replace(
        case, extra={"stages": [1, "rest"], "critical": [case.ids[b] for b in critical]}
    )
    first, last = oppdsl.solve(load(staged)).stages

    def merit(wiring, pmus):
        seen = oracle.observed(case, {pmu: wiring[pmu] for pmu in pmus | case.existing()})
        return len(seen & critical), oracle.weight(case, seen)

    best = max(merit(plan, start) for plan in optima for start in [set(), *({pmu} for pmu in plan)])
    assert (first.critical_observed, first.verdict.weight) == best
    assert oracle.score(case, oracle.wiring_of(case, last.verdict)) == oracle.score(case, optima[0])


def ignore_blind_sets(patch):
    patch.setattr(Model, "seed", lambda *_: None)
    patch.setattr(observability.Observability, "separate", lambda *_: [])


def ignore_blind_sets_unverified(patch):
    ignore_blind_sets(patch)
    patch.setattr(task, "_verified", lambda verifier, plan, *_, **__: verifier.judge(plan))


def ignore_outages(patch):
    patch.setattr(observability.Observability, "_require_despite", lambda *_: None)
    patch.setattr(observability.contingencies, "after_outages", lambda *_: [])


def stop_at_the_first_answer(patch):
    def claim_proof(self):
        self.board.raise_bound(self.board.value)
        yield 0

    patch.setattr(BranchAndCut, "task", claim_proof)


def ignore_demand_in_dominance(patch):
    patch.setattr(reductions._Reducer, "_demand", lambda *_: 1)


@pytest.mark.parametrize(
    ("sabotage", "caught_by"),
    [
        (ignore_blind_sets, oppdsl.InternalError),
        (ignore_outages, oppdsl.InternalError),
        (ignore_blind_sets_unverified, AssertionError),
        (stop_at_the_first_answer, AssertionError),
        (ignore_demand_in_dominance, (AssertionError, oppdsl.InternalError)),
    ],
)
def test_the_properties_fail_when_the_solver_is_broken(sabotage, caught_by, monkeypatch):
    sabotage(monkeypatch)
    once = settings(max_examples=2000, phases=[Phase.generate], report_multiple_bugs=False)
    with pytest.raises(caught_by):
        once(given(drawing.studies())(lambda case: agrees_with_brute_force(case)))()


@given(drawing.studies(), st.sampled_from([1, 2.5, 11.1]), st.booleans())
def test_a_stage_of_money_is_the_best_and_then_cheapest_start(case, money, at_once):
    assume(is_plain_to_stage(case))
    assume(optima := oracle.optima(case))
    staged = replace(case, extra={"stages": [f"cost {money}", "rest"]})
    first, _ = solve_with(load(staged), **AT_ONCE if at_once else {}).stages
    existing = case.existing()
    best = max(
        (oracle.weight(case, oracle.observed(case, {p: plan[p] for p in {*new, *existing}})), -cost)
        for plan in optima
        for size in range(len(plan) + 1)
        for new in itertools.combinations(set(plan) - existing, size)
        if (cost := oracle.cost(case, {p: plan[p] for p in new})) <= oracle.exact(money)
    )
    assert (first.verdict.weight, first.verdict.cost) == (best[0], float(-best[1]))
