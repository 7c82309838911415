"""`Study`: what a study may say. The docstrings become the editor's help."""

from __future__ import annotations

import ast
import inspect
import sys
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr
from pydantic.json_schema import GenerateJsonSchema

from oppdsl.base.diagnostics import Diagnostic, Span, error, suggest
from oppdsl.base.vocabulary import Goal, ZibRule
from oppdsl.language import fields, syntax

BASE = "base"
Format = Literal[
    "matpower",
    "mat",
    "psse",
    "rawx",
    "powerworld",
    "pslf",
    "cdf",
    "pandapower",
    "pypsa",
    "cgmes",
    "xiidm",
    "ucte",
    "dgs",
    "graphml",
    "table",
]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def help_on(cls, key: str) -> str:
        """The docstring under a key. Pydantic would read them all each time the program starts."""
        return _docstrings()[cls.__name__].get(key, "")


class NetworkSource(Section):
    """Where the grid comes from, and what to change in it."""

    file: fields.File | None = None
    """A bundled case such as ieee14, matpower:NAME, or a file or folder relative to the study."""
    format: Annotated[Format, fields.Keyword] | None = None
    """The file's format. It is recognised from the content when absent."""
    boundary: fields.File | None = None
    """The boundary set of a CGMES model."""
    buses: fields.Buses | None = None
    """A CSV or xlsx table of buses, or a list of them."""
    branches: fields.Branches | None = None
    """A CSV or xlsx table of branches, or a list such as [[1, 2], [2, 3]]."""
    transformers: fields.File | None = None
    """A table of transformers, with the columns of a table of branches."""
    generators: fields.File | None = None
    """A table with a row for each generator."""
    loads: fields.File | None = None
    """A table with a row for each load."""
    attributes: fields.File | None = None
    """A CSV or xlsx table with a bus id and further columns, for selectors and costs."""
    new_buses: fields.NewBuses = ()
    """Planned buses, written as inline ones, for 'add' to connect."""
    open: fields.OpenedBranches = ()
    """Branches to take out of service, such as [[4, 7]]. Parallel circuits all open."""
    add: fields.AddedBranches = ()
    """Planned branches, as [from, to], [from, to, r, x] or [from, to, r, x, b] in per unit."""


class ZeroInjection(Section):
    """The zero-injection buses, and how their equations may be used."""

    buses: fields.Selector = syntax.Name(fields.NOWHERE, "auto")
    """A selector; auto is every bus with no load, generation or other unknown injection."""
    rule: Annotated[ZibRule, fields.Keyword] = ZibRule.SEQUENTIAL
    """How the equations may be used."""


class Modal(Section):
    """The operating points and modes behind participation, sensitivity and voltage."""

    loading: fields.Loadings = (syntax.Loading(fields.NOWHERE, 0.0),)
    """Every load is multiplied by 1 + loading. A number, a list, or '95% of collapse'."""
    modes: int = Field(default=1, ge=1, le=200)
    """How many of the weakest modes count."""
    jacobian: Annotated[Literal["scaled", "plain"], fields.Keyword] = "scaled"
    """Differentiate by ΔV/V (scaled) or by ΔV (plain)."""
    q_limits: bool = False
    """Whether generators stop holding their voltage at their reactive limits."""
    dispatch: Annotated[Literal["slack", "generators"], fields.Keyword] = "slack"
    """Who supplies the added load: the slack, or all generators in proportion to their output."""
    loads: fields.Selector | None = None
    """The buses whose loads grow; all when absent."""
    outages: fields.Selector | None = None
    """Branches. The attributes take their worst value over the intact grid and these outages."""


class Cost(Section):
    """What a placement costs, as arithmetic over bus attributes."""

    pmu: fields.Expression = syntax.Constant(fields.NOWHERE, 1.0)
    """The cost of each new PMU, such as 1 + 0.1 * degree."""
    substation: fields.Expression = syntax.Constant(fields.NOWHERE, 0.0)
    """Paid once for each substation that gets its first PMU."""
    current: fields.Expression | None = None
    """Paid for each circuit that is newly wired. With it, the solver chooses the wiring."""
    unit: fields.Prose = Field(default="", max_length=20)
    """Printed with every amount, such as k$."""


class Device(Section):
    """One type of device. It measures its bus's voltage, and the currents that are wired to it."""

    cost: fields.Expression | None = None
    """Its price, as arithmetic over bus attributes; cost.pmu when absent."""
    currents: int | None = Field(default=None, ge=0, le=10_000)
    """How many current inputs it has; as many as it needs when absent."""
    at: fields.Selector | None = None
    """The buses where it may stand; all when absent."""


class Noise(Section):
    """RMS errors, each a number, a percentage, or arithmetic over bus attributes."""

    voltage: fields.Expression = syntax.Constant(fields.NOWHERE, 0.001)
    """The noise on a PMU's voltage, in p.u.; 0.001 when absent."""
    current: fields.Expression = syntax.Constant(fields.NOWHERE, 0.001)
    """The noise on a PMU's currents and on meters, in p.u. on 100 MVA; 0.001 when absent."""
    vt: fields.Expression = syntax.Constant(fields.NOWHERE, 0.0)
    """The ratio error of a voltage transformer, relative to the voltage, such as 0.3%."""
    ct: fields.Expression = syntax.Constant(fields.NOWHERE, 0.0)
    """The ratio error of a current transformer, relative to the current, such as 0.3%."""
    impedance: fields.Expression = syntax.Constant(fields.NOWHERE, 0.0)
    """The relative error of each circuit's series impedance, such as 2%."""
    zib: fields.Expression = syntax.Constant(fields.NOWHERE, 0.0)
    """The current that a ZIB may in truth draw, in p.u. on 100 MVA."""


class Solver(Section):
    """When to stop."""

    time_limit: float = Field(default=300.0, gt=0, le=1e9)
    """Seconds for each scenario."""
    gap: float = Field(default=0.0, ge=0, lt=1)
    """Stop once the placement is proven to be within this fraction of the best."""


@dataclass(frozen=True)
class Origin:
    """Where a study came from. It takes no part in what the study means, or in its equality."""

    path: Path = field(compare=False)
    keys: dict[str, Span] = field(compare=False)
    parents: tuple[Path, ...] = field(compare=False)
    """The files that it extends."""
    live_network: object = field(compare=False)
    warnings: list[Diagnostic] = field(compare=False)

    def span(self, key: str) -> Span:
        return self.keys.get(key, Span(str(self.path), 1))


class Study(Section):
    """A PMU placement study."""

    version: int = Field(default=1, ge=1, le=1)
    """The version of the study language."""
    name: fields.Prose = ""
    """The file's stem when absent."""
    description: fields.Prose = ""
    """Free text, shown in the report."""
    network: NetworkSource = NetworkSource()
    """The grid."""
    states: dict[str, NetworkSource] = {}
    """Further grids that the same plan must serve. One with no file edits the study's grid."""
    sets: dict[str, fields.Selector] = {}
    """Named selectors."""
    zero_injection: ZeroInjection | None = None
    """A selector such as auto, or {buses, rule}. None are used when absent."""
    critical: fields.Selector | None = None
    """The buses that are critical for voltage stability."""
    modal: Modal = Modal()
    """The settings of the modal analysis."""
    noise: Noise = Noise()
    """The sources of the estimation error. 'field' is {vt: 0.3%, ct: 0.3%, impedance: 2%}."""
    rules: tuple[fields.Rule, ...] = ()
    """What a placement must satisfy, such as 'observe all'."""
    objective: fields.Objective = syntax.Objective(fields.NOWHERE, Goal.PMUS)
    """minimize pmus, cost or substations, or maximize observed or redundancy; chain with 'then'."""
    cost: Cost = Cost()
    """1 for each PMU when absent."""
    devices: dict[str, Device] | None = None
    """The types that may be bought, by name. With these, a bus may take any number of devices."""
    weight: fields.Expression = syntax.Constant(fields.NOWHERE, 1.0)
    """What observing a bus is worth, to 'maximize observed' and to stages."""
    stages: fields.Stages = ()
    """The PMUs added in each stage, such as [2, 2, rest], or its money: [cost 50, rest]."""
    solver: Solver = Solver()
    """The time limit and the gap."""
    expect: tuple[fields.Expectation, ...] = ()
    """What must hold of the result, such as 'pmus == 3'."""
    scenarios: dict[str, Study] = {}
    """Named variants. Their rules add to the study's; their other keys replace its keys."""

    _origin: Origin = PrivateAttr()


def origin(study: Study) -> Origin:
    return study._origin


def files_of(study: Study) -> list[Path]:
    """The study's own file, those that it extends, and those that it names."""
    parts = [part for source in (study.network, *study.states.values()) for _, part in source]
    parts += (rule.file for rule in study.rules if isinstance(rule, syntax.Fleet))
    named = (part.path for part in parts if isinstance(part, syntax.FileName))
    return [origin(study).path, *origin(study).parents, *named]


def all_scenarios(study: Study) -> dict[str, Study]:
    """The study itself, then its scenarios, each complete in itself."""
    return {BASE: study, **study.scenarios}


def scenario_named(study: Study, name: str) -> Study:
    if name not in (known := all_scenarios(study)):
        span = Span(str(origin(study).path))
        raise error(f"there is no scenario '{name}'", span, suggest(name, known))
    return known[name]


def json_schema() -> dict[str, Any]:
    """The schema of a study file as written, with the shorthands that the loader expands."""
    definitions = Study.model_json_schema(schema_generator=_WithPlainDefaults)["$defs"]
    for section, texts in _docstrings().items():
        own = definitions.get(section, {}).get("properties", {})
        for key in own.keys() & texts.keys():
            own[key] = dict(sorted([*own[key].items(), ("description", texts[key])]))
    keys = definitions["Study"]["properties"]
    for key, section, shorthand in (
        ("network", "NetworkSource", {"type": "string"}),
        ("noise", "Noise", {"const": "field"}),
        ("zero_injection", "ZeroInjection", fields.SELECTOR_SCHEMA),
    ):
        forms = [shorthand, {"$ref": f"#/$defs/{section}"}]
        keys[key] = {"anyOf": forms, "description": keys[key]["description"]}
    keys["states"]["additionalProperties"] = {"anyOf": keys["network"]["anyOf"]}
    a_type = {"anyOf": [{"$ref": "#/$defs/Device"}, {"type": "null"}]}
    keys["devices"] = {"type": "object", "additionalProperties": a_type, "minProperties": 1} | {
        "description": keys["devices"]["description"]
    }
    keys["scenarios"]["additionalProperties"] = {"anyOf": [{"$ref": "#"}, {"type": "null"}]}
    keys["extends"] = {"type": "string", "description": "The path of a study to start from."}
    keys["sweep"] = {
        "type": "object",
        "additionalProperties": {"type": "array", "minItems": 1},
        "description": "Dotted key to list of values; one scenario for each combination.",
    }
    study = definitions.pop("Study")
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "description": study.pop("description"),
        **study,
        "$defs": definitions,
    }


@cache
def _docstrings() -> dict[str, dict[str, str]]:
    """For each class of this module, those of its attributes."""
    module = ast.parse(inspect.getsource(sys.modules[__name__]))
    found: dict[str, dict[str, str]] = {}
    for section in (each for each in module.body if isinstance(each, ast.ClassDef)):
        found[section.name] = {}
        for pair in pairwise(section.body):
            match pair:
                case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                    found[section.name][key] = inspect.cleandoc(text)
    return found


class _WithPlainDefaults(GenerateJsonSchema):
    """Leaves out the defaults that are syntax trees."""

    def default_schema(self, schema: Any) -> dict[str, Any]:
        if isinstance(schema.get("default"), int | float | str):
            return super().default_schema(schema)
        return self.generate_inner(schema["schema"])
