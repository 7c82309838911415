import re
from pathlib import Path
from random import Random

import pytest

import oppdsl
from oppdsl.grid.sources import open_network
from oppdsl.solver.model.families.merged import merged_rows
from oppdsl.solver.model.model import Separator
from oppdsl.solver.model.program import Family, at_least
from oppdsl.solver.model.shortcuts import Shortcut
from tests.solving import model_of


def test_the_merged_rows_are_those_of_the_papers_worked_example():
    network = open_network("ieee14")
    rows = merged_rows(network.neighbours, network.zero_injection)
    by_id = [({bus + 1: weight for bus, weight in row.items()}, bound) for row, bound in rows]
    assert ({2: 1, 3: 1, 4: 3, 5: 1, 7: 4, 8: 2, 9: 3, 10: 1, 14: 1}, 3) in by_id
    assert by_id[0] == ({1: 1, 2: 1, 5: 1}, 1)
    assert [bound for _, bound in by_id] == [1, 1, 1, 1, 1, 3, 1, 1, 1, 1, 1]


def matched(rule):
    """A model whose equations are matched to buses, and the rows of that matching."""
    study = f"network ieee118; zero injection {{ rule {rule} }}; maximize observed"
    model = model_of(study + "; limit pmus to 60")
    buses = range(len(model.network.buses))
    model.seed(set(buses))
    return model, model.tightening(buses)


@pytest.mark.parametrize(("rule", "allowed"), [("sequential", False), ("simultaneous", True)])
def test_two_zibs_give_each_others_voltage_only_if_they_are_solved_together(rule, allowed):
    model, rows = matched(rule)
    variables, equations = model.program.variables, model.observer.equations
    pair = {bus for bus, each in enumerate(model.network.buses) if each.id in (63, 64)}
    circle = {
        column
        for column, each in enumerate(variables)
        if each.family == "yields" and {*each.key, equations.meaning(each.number)[0]} == pair
    }
    assert len(circle) == 2
    solution = circle | {column for column, each in enumerate(variables) if each.binary}
    assert all(row.slack(solution) >= 0 for row in rows) == allowed


def test_any_placement_keeps_the_rows_of_the_matching():
    (model, rows), random = matched("sequential"), Random(0)
    for _ in range(50):
        pmus = frozenset(model.sites.pmus_of(random.sample(range(118), random.randint(10, 50))))
        solution = model.extended(model.corrected(pmus))
        assert all(row.slack(solution) >= 0 for row in rows)


def test_a_cost_limit_is_kept_to_the_last_digit(solve):
    result = solve(
        "network ieee14",
        "maximize observed",
        "cost { pmu 1000 + degree / 7 }",
        "limit cost to 2001.2857",
    )
    assert result.cost <= 2001.2857
    assert result.verdict.observed == 10


def test_a_substation_is_paid_once_and_not_where_a_pmu_exists(solve):
    lines = "network ieee14", "cost { substation 10 }", "install pmu at [4, 7, 9, 5]"
    assert solve(*lines).cost == 4 + 2 * 10
    assert solve(*lines, "existing pmu at [6]").cost == 4 + 10


def test_a_family_that_declares_nothing_turns_every_shortcut_off():
    study = "network ieee14; zero injection auto; observe all"
    with_rows, with_separator = model_of(study), model_of(study)
    assert with_rows.permits(Shortcut.PRESOLVE | Shortcut.DOMINANCE | Shortcut.PRUNING)
    with_rows.program.add(Family("new"), at_least([0, 1], 1))
    with_separator.separators.append(Separator())
    assert not any(
        model.permits(each) for model in (with_rows, with_separator) for each in Shortcut
    )


def test_the_manual_states_every_family():
    root = Path(oppdsl.__file__).parent
    source = "".join(path.read_text() for path in root.glob("solver/**/*.py"))
    names = re.findall(r'Family\(\s*"(\w+)"', source)
    page = (Path(__file__).parents[3] / "docs/model.md").read_text()
    assert "observe" in names
    assert [name for name in names if f"`{name}`" not in page] == []
