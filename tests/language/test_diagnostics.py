import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oppdsl
from oppdsl.compiler.networks import Networks
from oppdsl.runner.scenarios import prepare
from tests.mutations import mutated

HEAD = "network: ieee14\nrules:\n  - observe all\n"


def test_a_diagnostic_has_a_place_a_caret_and_a_suggestion(mistakes):
    assert mistakes(HEAD + "  - cover critcal by at least 2 pmus") == (
        "study.yaml:4:11: error: unknown set 'critcal'\n"
        "  - cover critcal by at least 2 pmus\n"
        "          ^^^^^^^ did you mean 'critical'?\n"
    )


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ('  - "observe nope"', "4:14"),
        ("  - 'observe name like ''a'' or nope'", "4:33"),
        ("  - >\n    observe all or\n      nope", "6:7"),
        ("  - observe all\n    or nope", "5:8"),
    ],
)
def test_positions_inside_yaml_strings_are_positions_in_the_file(mistakes, text, place):
    assert mistakes(HEAD + text).startswith(f"study.yaml:{place}: error: unknown set 'nope'")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("study.yaml", HEAD + "  - obsrve all\n  - install pmu at [99]\nnetwrk: 1"),
        (
            "study.opp",
            "network ieee14\n\nobserve all\nobserve after\ninstall pmu at [99]\nnetwrk 1",
        ),
    ],
)
def test_one_run_reports_every_mistake(mistakes, name, text):
    places = [
        line.split(":")[1] for line in mistakes(text, name).splitlines() if ": error: " in line
    ]
    assert places == ["4", "5", "6"]


BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "1:1: error: the study names no network"),
        ("- 1", "must be a mapping"),
        ("network: ieee14", "the study has no rules"),
        (HEAD + "network: ieee30", "4:1: error: duplicate key 'network'"),
        (HEAD + "time_limit: 5", "'time_limit' belongs under 'solver'"),
        (HEAD + "solver: {rules: []}", "'rules' does not belong under 'solver'"),
        (HEAD + "solver: {gap: lots}", "4:15: error: 'lots' is not a valid solver.gap"),
        (HEAD + "version: 2", "needs a newer oppdsl"),
        (HEAD + "zero_injection: {rule: sequental}", "did you mean 'sequential'?"),
        (HEAD + "zero_injection: sequential", "it is a ZIB rule"),
        (HEAD + "sets: {a: b, b: critical}\ncritical: a", "defined by each other"),
        (HEAD + "sets: {all: radial}", "'all' is built in"),
        (HEAD + "critical: [1..99999999999]", "spans more than"),
        (HEAD + "critical: [9..1]", "runs backwards"),
        (HEAD + "critical: kv > 100", "ieee14 gives no 'kv'"),
        (HEAD + "critical: name > 1", "'name' is the text"),
        (HEAD + "critical: [1, 2", "4:11: error: invalid YAML"),
        (HEAD + "critical: !!python/object:os.system x", "no use for the tag"),
        (HEAD + "critical: &a [*a]", "no finished anchor"),
        (HEAD + BOMB, "the aliases expand to more than"),
        (HEAD + "critical: " + "[" * 5000, "nested more than"),
        (HEAD + "critical: " + "(" * 5000 + "all" + ")" * 5000, "nested more than"),
        (HEAD + "critical: " + "not " * 5000 + "all", "nested more than"),
        (HEAD + "  - cover all by at least 1.5 pmus", "1.5 is not a count"),
        (HEAD + "  - measured flow on [1-3]", "no branch in service joins buses 1 and 3"),
        (HEAD + "stages: [rest, 2]", "only the last can be 'rest'"),
        (HEAD + "expect: [status is great]", "unknown status 'great'"),
        (
            HEAD + "  - limit channels to 2\nzero_injection: {rule: merged}",
            "with 'limit channels to 2'",
        ),
        (
            HEAD.replace("ieee14", "ieee15"),
            "1:10: error: there is no bundled case or file 'ieee15'",
        ),
        (HEAD.replace("ieee14", "grids/gone.m"), "1:10: error: there is no file 'grids/gone.m'"),
        (
            HEAD.replace("ieee14", "{branches: [[1, 2]]}") + "zero_injection: auto",
            "needs both loads and generators",
        ),
    ],
    ids=lambda text: text[-30:],
)
def test_bad_input_is_refused_with_its_cause(mistakes, text, message):
    assert message in mistakes(text)


def test_control_characters_never_reach_the_terminal(write, cli):
    ran = cli("solve", write("study.yaml", HEAD + 'name: "\\e[2J[bold]x"'))
    assert ran.out.startswith("\ufffd[2J[bold]x\n")


SPECS = Path(__file__).parents[2] / "specs"
NAMES = [
    "ieee118-zib-rules.opp",
    "ieee118-season.yaml",
    "ieee30-budget.yaml",
    "ieee39-channels.yaml",
]


@settings(max_examples=max(300, settings().max_examples))
@given(st.sampled_from(NAMES), st.data())
def test_a_mutated_study_compiles_or_gets_a_located_diagnostic(name, data):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_text(data.draw(mutated((SPECS / name).read_text())), encoding="utf-8")
        try:
            assert prepare(path, Networks())
        except oppdsl.InputError as refusal:
            assert all(each.span and each.remedy for each in refusal.diagnostics)
