"""What a run found, in the user's own bus ids. `to_json` gives the documented JSON."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from oppdsl.base.diagnostics import Diagnostic, Span, listing, per_unit
from oppdsl.base.ids import BusId
from oppdsl.base.vocabulary import Status, ZibRule

Ids = tuple[BusId, ...]
Channels = Mapping[BusId, Ids]
Json = dict[str, Any]

JSON_VERSION = 1


@dataclass(frozen=True)
class Failure:
    """The loss of some PMUs, or the outage of a branch, that blinds a bus."""

    bus: BusId
    pmus: Ids = ()
    branch: Ids = ()
    error: float | None = None
    """Where the bus stays observed, the error that it is left with."""

    def __str__(self) -> str:
        effect = "is lost" if self.error is None else f"has an error of {per_unit(self.error)}"
        if self.branch:
            return f"bus {self.bus} {effect} when branch {self.branch[0]}-{self.branch[1]} opens"
        if len(self.pmus) == 1:
            return f"bus {self.bus} {effect} when the PMU at {self.pmus[0]} fails"
        return f"bus {self.bus} {effect} when the PMUs at {listing(self.pmus)} fail"

    def to_json(self) -> Json:
        cause = {"branch": list(self.branch)} if self.branch else {"pmus": list(self.pmus)}
        return {"bus": self.bus, **cause} | ({} if self.error is None else {"error": self.error})


@dataclass(frozen=True)
class Accuracy:
    """The RMS errors of the estimated voltages, in per unit, over the observed buses."""

    worst: float
    bus: BusId
    median: float
    errors: Mapping[BusId, float] = field(repr=False)

    def to_json(self) -> Json:
        return {"worst": self.worst, "bus": self.bus, "median": self.median}


@dataclass(frozen=True)
class RuleCheck:
    """A rule or an expectation, and what is wrong with it, if anything."""

    rule: str
    span: Span
    fault: str = ""
    buses: Ids = ()
    failures: tuple[Failure, ...] = ()

    @property
    def holds(self) -> bool:
        return not self.fault

    def to_json(self) -> Json:
        return {
            "rule": self.rule,
            "file": self.span.file,
            "line": self.span.line,
            "holds": self.holds,
            "message": self.fault,
            "buses": list(self.buses),
            "failures": [failure.to_json() for failure in self.failures],
        }


@dataclass(frozen=True)
class Verdict:
    """The verifier's findings on one placement."""

    pmus: Ids
    channels: Channels | None
    """Under a channel limit, the neighbours whose currents each PMU measures."""
    cost: float
    buses: int
    unobserved: Ids
    weight: float
    sori: int
    rules: tuple[RuleCheck, ...]
    accuracy: Accuracy | None = None
    warnings: tuple[Diagnostic, ...] = ()

    @property
    def valid(self) -> bool:
        return not self.violations

    @property
    def violations(self) -> tuple[RuleCheck, ...]:
        return tuple(check for check in self.rules if not check.holds)

    @property
    def observed(self) -> int:
        return self.buses - len(self.unobserved)

    def to_json(self) -> Json:
        return {
            "valid": self.valid,
            "pmus": list(self.pmus),
            "count": len(self.pmus),
            "cost": self.cost,
            "channels": channels_json(self.channels),
            "buses": self.buses,
            "observed": self.observed,
            "unobserved": list(self.unobserved),
            "sori": self.sori,
            "accuracy": self.accuracy and self.accuracy.to_json(),
            "violations": [check.to_json() for check in self.violations],
            "warnings": [warning.one_line for warning in self.warnings],
        }


@dataclass(frozen=True)
class Stage:
    """One step of a roll-out: the PMUs that it adds, and the totals once they stand."""

    added: Ids
    verdict: Verdict
    critical_observed: int

    def to_json(self) -> Json:
        totals = self.verdict.to_json()
        return {
            "added": list(self.added),
            **{key: totals[key] for key in ("pmus", "count", "cost", "observed", "unobserved")},
            "weight": self.verdict.weight,
            "critical_observed": self.critical_observed,
            "verified": True,
        }


@dataclass(frozen=True)
class LockCheck:
    """The locked placement, judged against today's grid and rules."""

    faults: tuple[str, ...]
    added: Ids
    removed: Ids

    def to_json(self) -> Json:
        moves = {"added": list(self.added), "removed": list(self.removed)}
        return {"valid": not self.faults, "faults": list(self.faults), **moves}


@dataclass(frozen=True)
class Result:
    """One solved scenario. Without a placement, its figures are None and its lists are empty."""

    study: str
    scenario: str
    status: Status
    network: str
    buses: int
    objective: str
    zib_rule: ZibRule
    zero_injection: Ids
    critical: Ids
    existing: Ids
    verdict: Verdict | None = None
    bound: float | None = None
    gap: float | None = None
    conflict: tuple[RuleCheck, ...] = ()
    stages: tuple[Stage, ...] = ()
    alternatives: tuple[Verdict, ...] = ()
    expectations: tuple[RuleCheck, ...] = ()
    lock: LockCheck | None = None
    problems: tuple[str, ...] = ()
    """Why the scenario did not pass."""
    warnings: tuple[Diagnostic, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.problems

    @property
    def verified(self) -> bool:
        return self.verdict is not None and self.verdict.valid

    @property
    def pmus(self) -> list[BusId]:
        return list(self.verdict.pmus) if self.verdict else []

    @property
    def count(self) -> int | None:
        return len(self.verdict.pmus) if self.verdict else None

    @property
    def cost(self) -> float | None:
        return self.verdict.cost if self.verdict else None

    @property
    def accuracy(self) -> Accuracy | None:
        return self.verdict.accuracy if self.verdict else None

    @property
    def shared(self) -> list[BusId]:
        """The buses that have a PMU in all the alternatives."""
        placements = [set(each.pmus) for each in self.alternatives]
        return [bus for bus in self.pmus if placements and all(bus in each for each in placements)]

    def to_json(self) -> Json:
        verdict = self.verdict
        wirings = [channels_json(each.channels) for each in self.alternatives if each.channels]
        return {
            "study": self.study,
            "scenario": self.scenario,
            "passed": self.passed,
            "status": self.status.value,
            "verified": self.verified,
            "pmus": self.pmus,
            "existing": list(self.existing),
            "count": self.count,
            "cost": self.cost,
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "network": self.network,
            "buses": self.buses,
            "observed": verdict and verdict.observed,
            "unobserved": list(verdict.unobserved) if verdict else [],
            "weight": verdict and verdict.weight,
            "sori": verdict and verdict.sori,
            "accuracy": self.accuracy and self.accuracy.to_json(),
            "zib_rule": self.zib_rule.value,
            "zero_injection": list(self.zero_injection),
            "critical": list(self.critical),
            "channels": channels_json(verdict.channels) if verdict else None,
            "stages": [stage.to_json() for stage in self.stages],
            "alternatives": [list(each.pmus) for each in self.alternatives],
            "alternative_channels": wirings,
            "shared": self.shared,
            "rules": [check.to_json() for check in verdict.rules] if verdict else [],
            "conflict": [check.to_json() for check in self.conflict],
            "expectations": [check.to_json() for check in self.expectations],
            "lock": self.lock and self.lock.to_json(),
            "problems": list(self.problems),
            "warnings": [warning.one_line for warning in self.warnings],
        }


@dataclass(frozen=True)
class StudyRun:
    """The results of one study file, or else the mistakes in it."""

    file: str
    results: tuple[Result, ...] = ()
    errors: tuple[Diagnostic, ...] = ()


def channels_json(channels: Channels | None) -> Json | None:
    return None if channels is None else {str(pmu): list(far) for pmu, far in channels.items()}
