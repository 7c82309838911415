"""What people type: each phrase works, or its hint leads to one that does."""

import re

import pytest

import oppdsl

WRONG = {
    "at least 2 PMUs in each area": "require pmus(all) >= 2 for each area",
    "install 2 pmus per area": "require pmus(all) >= 2 for each area",
    "a PMU at 9 if one at 4": "require pmus([9]) >= pmus([4])",
    "install pmu at [9] if [4]": "require pmus([9]) >= pmus([4])",
    "observe 90% of all": "require observed(all) >= 0.9 * buses(all)",
    "90% observed": "require observed(all) >= 0.9 * buses(all)",
    "require observed(all) >= 90%": "require observed(all) >= 0.9 * buses(all)",
    "observe all with depth of unobservability 1": "observe all to depth 1",
    "observe all to depth 1 after any pmu loss": "observe all to depth 1",
    "observe all directly": "cover all by at least 1 pmu",
    "observe critical twice": "cover critical by at least 2 pmus",
    "install pmu at one end of ties": "monitor ties",
    "install pmu at both ends of lines": "monitor lines inside kv >= 345 at both ends",
    "measure current on tie lines": "monitor ties",
    "monitor tie lines": "monitor ties",
    "observe all under N-1": "observe all after any line outage",
    "observe all after losing one pmu": "observe all after any pmu loss",
    "observe all after any substation outage": "observe all after any substation loss",
    "observe all with 1% accuracy": "observe all to within 1%",
    "place pmu at 4": "install pmu at [4, 7]",
    "install pmu at 4": "install pmu at [4, 7]",
    "no pmu at [4]": "forbid pmu at [4, 7]",
    "at most 10 pmus": "limit pmus to 10",
    "budget 50": "limit cost to 50",
    "max 4 currents per pmu": "limit currents to 4",
    "existing pmus from fleet.csv": 'existing pmus from "fleet.csv"',
    "existing pmu at [7] wired to [8]": "existing pmu at [7] measuring [8, 9]",
    "observe kv between 100 and 230": "kv >= 100 and kv <= 230",
    "observe all but radial": "kv >= 100 except radial",
    "observe buses above 100 kV": "kv >= 230",
    "observe area = 1": "area == 1",
    "observe all buses": "observe all",
}


def texts(rule):
    return f"network: ieee30\nrules:\n  - '{rule}'", f"network ieee30\nobserve none\n{rule}"


@pytest.mark.parametrize("phrase", WRONG)
def test_a_natural_phrase_gets_a_whole_example_that_parses(phrase):
    for text in texts(phrase):
        with pytest.raises(oppdsl.InputError, match=re.escape(WRONG[phrase])):
            oppdsl.loads(text)
    is_selector = WRONG[phrase].startswith(("kv", "area"))
    assert oppdsl.loads(texts("observe " * is_selector + WRONG[phrase])[0]).rules


def test_an_over_indented_rule_is_called_that():
    with pytest.raises(oppdsl.InputError, match="indented too far"):
        oppdsl.loads("network: ieee14\nrules:\n  - observe all\n    - forbid pmu at [4]")


def test_a_slip_of_the_finger_is_still_corrected():
    with pytest.raises(oppdsl.InputError, match="did you mean 'outage'"):
        oppdsl.loads("network ieee14; observe all after any line outgae")


@pytest.mark.parametrize(
    ("selector", "buses"),
    [
        ("generation >= 200 MW", [1]),
        ("generation >= 0.2 GW", [1]),
        ("load + generation >= 150 MW", [1, 2, 5]),
        ("(load + 2 * generation) / 2 > 150 except slack", [2]),
        ("load - generation / 2 > 20", [5, 7]),
        ("kv <= 11 kV except radial", [9]),
        ("kv < 33kV and degree > 1", [9]),
        ("bottom 2 by voltage", [26, 30]),
        ("top 10% by load", [5, 7, 8]),
        ('["glen lyn 132"]', [1]),
        ("substation_of([12])", [4, 12, 13]),
        ("plant_generation > 0 and [4, 7]", [4]),
    ],
)
def test_a_selector_reads_as_it_says_in_both_syntaxes(selector, buses):
    for text in texts(f"existing pmu at {selector}"):
        assert list(oppdsl.verify(oppdsl.loads(text), []).existing) == buses


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("observe voltage >= 230 kV", "the nominal voltage is 'kv'"),
        ("observe load > generation", "write: load - generation > 0"),
        ("require observed(all) <= 3", "bounded only from below"),
        ("require pmus(all) * pmus([1]) >= 1", "not linear"),
        ("require pmus(all) / buses(none) >= 1", "divides by zero"),
        ("require pmu(all) >= 1", "did you mean 'pmus'"),
        ("require pmus(all) != 1", "not a linear comparison"),
    ],
)
def test_what_cannot_be_meant_is_refused(rule, message):
    with pytest.raises(oppdsl.InputError, match=message):
        oppdsl.solve(oppdsl.loads(texts(rule)[1]))
