import pytest

import oppdsl
from oppdsl.compiler.networks import Networks
from oppdsl.grid import sources
from oppdsl.runner.scenarios import prepare
from tests.grid.samples import CDF


@pytest.fixture
def compiled(write):
    write("five.cdf", CDF)
    write("sites.csv", "Bus,Site cost,Owner\n1,4,East\n2,3,east\n3,,West\n4,-1,West\n5,tbd,West")

    def compile_(*lines):
        head = "network { file five.cdf; attributes sites.csv }\nobserve all\n"
        return prepare(write("study.opp", head + "\n".join(lines)), Networks())[0].compiled

    return compile_


@pytest.mark.parametrize(
    ("selector", "buses"),
    [
        ("[1, 3..9]", [1, 3, 4, 5]),
        ("none", []),
        ("auto", [2]),
        ("generators", [1, 5]),
        ("loads", [3, 4]),
        ("slack", [1]),
        ("radial", [1, 3, 5]),
        ("tie", [2, 4]),
        ("kv >= 230", [1, 2, 3]),
        ("kv != 230", [4, 5]),
        ("area in [2, 7]", [4, 5]),
        ("id in [1, 4..5]", [1, 4, 5]),
        ('name like "t*"', [2, 3]),
        ('name == "Mill"', [4]),
        ("owner == EAST", [1, 2]),
        ("substation == 2", [2, 4]),
        ("load >= 60% of max", [3, 4]),
        ("top 1 by degree", [2]),
        ("top 1 by load in area == 2", [4]),
        ("generation > 0", [5]),
        ("neighbors([2])", [1, 3, 4]),
        ("within 2 of [5]", [2, 4, 5]),
        ("slack or loads and area == 2", [1, 4]),
        ("not (slack or loads) and radial", [5]),
        ("later and not zib", [1, 3]),
    ],
)
def test_each_selector_form_picks_its_buses(compiled, selector, buses):
    problem = compiled(
        f"critical {selector}", "let later = kv == 230", "zero injection auto"
    ).problem
    assert problem.network.ids(problem.critical) == buses


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("critical kv > 500", "this selector matches no bus"),
        ("critical top 1 by kv", "a tie for the last place makes this 3 buses"),
        ("critical site_cost != 4", "no 'site_cost' is given for bus 3"),
        ("zero injection [2, 3]", "the grid has an injection there: bus 3"),
    ],
)
def test_doubtful_selectors_get_a_warning(compiled, line, warning):
    (found,) = compiled(line).warnings
    assert warning in found.message


def test_a_bad_cost_names_the_bus_and_its_source_line(compiled):
    with pytest.raises(oppdsl.InputError) as caught:
        compiled("cost { pmu 2 * site_cost }")
    assert [str(each).splitlines()[0] for each in caught.value.diagnostics] == [
        "sites.csv:4: error: the PMU cost of bus 3 needs 'site_cost', and that is missing",
        "sites.csv:5: error: the PMU cost of bus 4 is negative: -2",
        "sites.csv:6: error: the PMU cost of bus 5 needs 'site_cost', "
        "and that is 'tbd', which is not a number",
    ]


def test_a_site_that_can_get_no_pmu_needs_no_cost(compiled):
    prices = compiled("cost { pmu -(1 - site_cost) / 2 }", "forbid pmu at [3..5]").problem.prices
    assert prices.pmu[:2] == (1.5, 1)


def test_opened_and_added_branches_change_the_grid(solve):
    lines = "zero injection auto", "observe all"
    assert 8 in solve("network { file ieee14; open [[8, 7]] }", *lines).pmus
    assert (
        solve(
            "network { file ieee14; add [[4, 6], [4, 12], [4, 13], [4, 1], [9, 11]] }", *lines
        ).count
        == 2
    )


def test_a_network_shared_by_scenarios_is_read_once(write, cli, monkeypatch):
    reads, read_bytes = [], sources.read_bytes
    monkeypatch.setattr(
        sources, "read_bytes", lambda *given: reads.append(given) or read_bytes(*given)
    )
    write("five.cdf", CDF)
    text = "network five.cdf\nobserve all\nsweep network.open [[[1, 2]], [[2, 3]]]"
    assert (
        len(cli("solve", write("a.opp", text), write("b.opp", text), "--json").json["results"]) == 6
    )
    assert len(reads) == 1
