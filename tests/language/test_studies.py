import json
from pathlib import Path

import jsonschema
import pytest
import yaml

import oppdsl
from oppdsl.language.schema import NetworkSource

YAML = """
name: full
description: every key
network: {file: ieee30, open: [[1, 2]], add: [[1, 9, 0.01, 0.1]]}
sets: {backbone: kv >= 132}
zero_injection: {buses: auto, rule: simultaneous}
critical: [26, 29..30]
modal: {loading: [0, 95% of collapse], modes: 2, q_limits: true}
objective: minimize cost then maximize redundancy
cost: {pmu: 1 + 0.1 * degree, substation: 10}
weight: load
stages: [2, rest]
solver: {time_limit: 1e2}
rules:
  - observe backbone
expect:
  - pmus <= 30
scenarios:
  two words:
    rules: [limit pmus to 9]
sweep:
  modal.modes: [1, 3]
"""
OPP = """
study "full"
description "every key"
network {
  file ieee30
  open [[1, 2]]; add [[1, 9, 0.01, 0.1]]
}
let backbone = kv >= 132  # a comment
zero injection { buses auto; rule simultaneous }
critical [26,
          29..30]
modal { loading [0, 95% of collapse]; modes 2; q_limits true }
minimize cost then maximize redundancy
cost { pmu 1 + 0.1 * degree; substation 10 }
weight load
stages [2, rest]
solver { time limit 100 }
observe backbone
expect pmus <= 30
scenario "two words" { limit pmus to 9 }
sweep modal.modes [1, 3]
"""
HEAD = "network: ieee14\nrules: [observe all]\n"


def test_both_syntaxes_can_say_everything(write):
    study = oppdsl.load(write("a.yaml", YAML))
    assert study == oppdsl.load(write("b.opp", OPP))
    assert list(study.scenarios) == ["two words", "modal.modes=1", "modal.modes=3"]


@pytest.mark.parametrize(("name", "text"), [("a.yaml", YAML), ("a.opp", OPP)])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: f"# é{text}".encode("cp1252"),
        lambda text: text.replace("\n", "  \r\n").encode(),
        lambda text: text.replace("observe backbone", "OBSERVE  Backbone").replace(
            "weight", "Weight"
        ),
    ],
)
def test_studies_as_people_save_them_mean_the_same(write, name, text, save):
    assert oppdsl.load(write(name, save(text))) == oppdsl.load(write(f"clean-{name}", text))


def test_an_assumed_code_page_gets_a_warning(write):
    result = oppdsl.solve(write("study.yaml", f"name: Réseau\n{HEAD}".encode("cp1252")))
    assert (result.study, "Windows-1252" in result.warnings[0].message) == ("Réseau", True)


def test_yamls_traps_do_not_bite(write):
    text = "network: {branches: [[NO, on], [on, 010]]}\nrules: ['install pmu at [NO, 10]']"
    assert oppdsl.solve(write("study.yaml", text)).pmus == [10, "NO"]


def test_a_scenario_adds_rules_owns_its_expectations_and_merges_mappings(write):
    text = """
    network: ieee14
    zero_injection: [7]
    solver: {gap: 0.1, time_limit: 5}
    rules: [observe all]
    expect: [pmus == 3]
    scenarios:
      z: {rules: [limit pmus to 9], solver: {gap: 0}, zero_injection: {rule: none}}
      a: {network: {open: [[4, 7]]}}
    """
    study = oppdsl.load(write("study.yaml", text))
    z, a = study.scenarios.values()
    assert (len(z.rules), z.expect, z.solver.gap, z.solver.time_limit) == (2, (), 0, 5)
    assert (z.zero_injection.buses, a.network.file) == (
        study.zero_injection.buses,
        study.network.file,
    )


def test_paths_are_relative_to_the_file_that_gives_them(write):
    write("common/lines.csv", "from,to\n1,2\n2,3")
    write(
        "common/base.opp",
        'study "base"\nnetwork { branches lines.csv }\nobserve all\nexpect pmus == 9',
    )
    result = oppdsl.solve(
        write("team/mine.yaml", "extends: ../common/base.opp\nrules: ['forbid pmu at [2]']")
    )
    assert (result.study, result.pmus, result.passed) == ("mine", [1, 3], True)


def test_an_error_names_the_file_that_it_came_from(write, mistakes):
    write("a.opp", "network ieee14\nobserve nope"), write("b.yaml", "extends: a.opp")
    assert mistakes("extends: b.yaml").startswith("a.opp:2:9: error: unknown set 'nope'")


def test_a_cycle_of_extends_is_an_error(write, mistakes):
    write("a.yaml", "extends: ./study.yaml")
    assert "a.yaml:1:10: error: these studies extend each other" in mistakes("extends: a.yaml")


def test_a_sweep_gives_each_combination(write):
    sweep = "sweep: {network: [ieee14, ieee30], zero_injection.rule: [none, sequential]}"
    study = oppdsl.load(write("study.yaml", HEAD + sweep))
    assert [oppdsl.solve(study, name).count for name in study.scenarios] == [4, 3, 10, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            f"sweep: {{modal.modes: {[*range(1, 99)]}, limit.pmus: {[*range(99)]}}}",
            "the limit is 1,000",
        ),
        ("sweep: {modal.mode: [1]}", "did you mean 'modal.modes'?"),
        ("sweep: {modal.modes: [1, 1]}", "there is already a scenario"),
        ("scenarios: {base: {}}", "'base' is the study itself"),
        ("scenarios: {a: {scenarios: {}}}", "scenarios do not nest"),
    ],
)
def test_bad_scenarios_are_refused(mistakes, text, message):
    assert message in mistakes(HEAD + text)


def test_the_json_schema_accepts_the_gallery_and_rejects_a_typo(cli):
    validator = jsonschema.Draft202012Validator(json.loads(cli("schema").out))
    validator.check_schema(validator.schema)
    for path in (Path(__file__).parents[2] / "specs").rglob("*.yaml"):
        validator.validate(yaml.safe_load(path.read_text()))
    assert not validator.is_valid({"network": "ieee14", "rule": []})


def test_the_json_schema_and_the_editor_describe_a_key_by_its_docstring(cli):
    text = "The boundary set of a CGMES model."
    keys = json.loads(cli("schema").out)["$defs"]["NetworkSource"]["properties"]
    assert keys["boundary"]["description"] == NetworkSource.help_on("boundary") == text
    assert all(each["description"] for each in keys.values())


def test_a_long_run_of_rules_reads_as_each_would_alone(write):
    rules = [f'cover [{n}, "bus {n}", "a;b"] by at least {n % 3} pmus' for n in range(5, 45)]
    text = (
        "network ieee14\n" + "\n\n  ".join(f"{rule}  # why" for rule in rules) + "\nminimize cost"
    )
    study = oppdsl.load(write("long.opp", text))
    assert study.rules == oppdsl.load(write("one.opp", "; ".join(["network ieee14", *rules]))).rules
    assert [rule.text for rule in study.rules] == rules
    assert [(rule.count, rule.buses.members[1].id) for rule in study.rules[:2]] == [
        (2, "bus 5"),
        (0, "bus 6"),
    ]
    assert study.rules[3].buses.span[1:4] == (8, 9, 19)
