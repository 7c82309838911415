"""Optima computed apart from the project, on MATPOWER 8.1 data."""

import pytest

import oppdsl

RULES = ("none", "power_domination", "sequential", "simultaneous")
FEWEST = {
    "ieee14": (4, 3, 3, 3),
    "ieee24": (7, 6, 6, 6),
    "ieee30": (10, 7, 7, 7),
    "ieee39": (13, 9, 9, 9),
    "ieee57": (17, 12, 11, 11),
    "ieee118": (32, 29, 29, 28),
    "ieee300": (87, 72, 68, 68),
    "matpower:case1354pegase": (397, 311, 275, 271),
    "matpower:case_ACTIVSg2000": (512, None, None, None),
    "matpower:case2383wp": (746, 594, 564, 553),
    "matpower:case9241pegase": (2580, None, 1722, None),
}
IEEE = tuple(FEWEST)[:7]
CONTINGENCIES = {
    ("pmu loss", "none"): (9, 14, 21, 28, 33, 68, 202, 1042, 1681),
    ("pmu loss", "sequential"): (7, 11, 14, 19, 23, 61, 157, 686, 1209),
    ("line outage", "none"): (7, 11, 16, 23, 28, 59, 167, 815, 1348),
    ("line outage", "sequential"): (7, 8, 14, 17, 20, 53, 136),
}
CHANNELS = {
    1: (6, 10, 12, 16, 22, 56, 141),
    2: (4, 7, 8, 10, 14, 37, 94),
    3: (3, 6, 7, 9, 12, 31, 81),
}


@pytest.fixture
def optimum(solve):
    def proven(network, rule, *lines, buses="auto"):
        result = solve(
            f"network {network}", f"zero injection {{ buses {buses}; rule {rule} }}", *lines
        )
        assert (result.status, result.verified, result.gap) == ("optimal", True, 0)
        return result

    return proven


@pytest.mark.parametrize(
    ("network", "rule", "count"),
    [
        (n, rule, c)
        for n, counts in FEWEST.items()
        for rule, c in zip(RULES, counts, strict=True)
        if c
    ],
)
def test_fewest_pmus(optimum, network, rule, count):
    assert optimum(network, rule, "observe all").count == count


@pytest.mark.parametrize(
    ("event", "rule", "network", "count"),
    [
        (*key, *pair)
        for key, counts in CONTINGENCIES.items()
        for pair in zip(
            (*IEEE, "matpower:case1354pegase", "matpower:case2383wp"), counts, strict=False
        )
    ],
)
def test_contingencies(optimum, event, rule, network, count):
    assert optimum(network, rule, f"observe all after any {event}").count == count


@pytest.mark.parametrize(
    ("limit", "network", "count"),
    [
        (limit, *pair)
        for limit, counts in CHANNELS.items()
        for pair in zip(IEEE, counts, strict=True)
    ],
)
def test_channel_limits(optimum, limit, network, count):
    """Published with pds-lim. Counting the loaded slack of ieee57 as a ZIB gives 21, not 22."""
    lines = "observe all", f"limit channels to {limit}"
    result = optimum(network, "power_domination", *lines, buses="auto or slack and not loads")
    assert result.count == count
    assert max(map(len, result.verdict.channels.values())) == limit


def test_ieee14_has_exactly_five_optima(solve):
    result = solve("network ieee14", "observe all", alternatives=20)
    expected = [(2, 6, 7, 9), (2, 6, 8, 9), (2, 7, 10, 13), (2, 7, 11, 13), (2, 8, 10, 13)]
    assert (sorted(each.pmus for each in result.alternatives), result.shared) == (expected, [2])


def test_a_cost_by_degree(optimum):
    result = optimum(
        "ieee14", "none", "observe all", "minimize cost", "cost { pmu 1 + 0.1 * degree }"
    )
    assert (result.cost, result.pmus) == (5.0, [2, 8, 10, 13])


@pytest.mark.parametrize(
    ("rule", "curve"), [("none", [6, 10, 13, 14]), ("sequential", [7, 11, 14, 14])]
)
def test_the_coverage_curve(write, rule, curve):
    text = f"network ieee14\nzero injection {{ rule {rule} }}\nmaximize observed\nlimit pmus to 1\n"
    study = oppdsl.load(write("curve.opp", text + "sweep limit.pmus [1, 2, 3, 4]"))
    results = [oppdsl.solve(study, name) for name in study.scenarios]
    assert [result.verdict.observed for result in results] == curve
    assert results[-1].count == curve.index(14) + 1


@pytest.mark.parametrize(
    ("network", "sori"),
    [("ieee14", 19), ("ieee30", 52), ("ieee57", 72), ("ieee118", 164), ("ieee300", 432)],
)
def test_the_most_redundancy(optimum, network, sori):
    result = optimum(network, "none", "observe all", "minimize pmus then maximize redundancy")
    assert (result.count, result.verdict.sori) == (FEWEST[network][0], sori)
