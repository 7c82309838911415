"""Stored results: lock files, and the JSON that `solve` and `test` print."""

from __future__ import annotations

import json
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr, ValidationError

from oppdsl.base.diagnostics import InputError, Span, error
from oppdsl.base.files import MAX_GRID_BYTES, decode, read_text
from oppdsl.base.ids import BusId
from oppdsl.base.vocabulary import Status
from oppdsl.results.result import JSON_VERSION
from oppdsl.results.verdict import Current, Device

LOCK_VERSION = 1
STANDARD_INPUT = Path("-")
_DAMAGED_LOCK = "restore it from version control, or replace it with 'oppdsl lock --force'"

Ids = list[StrictInt | StrictStr]
Model = TypeVar("Model", bound=BaseModel)


class _Stored(BaseModel):
    """Most commands read no lock, so the validators are built only when they are first used."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class Wire(_Stored):
    to: StrictInt | StrictStr
    circuit: StrictStr


class StoredDevice(_Stored):
    bus: StrictInt | StrictStr
    type: StrictStr | None
    currents: list[Wire]
    stage: StrictInt | None = None
    name: StrictInt | StrictStr | None = None

    @property
    def device(self) -> Device:
        currents = tuple(Current(wire.to, wire.circuit) for wire in self.currents)
        return Device(self.bus, self.type, currents, self.stage, self.name)


class StoredStage(_Stored):
    added: Ids


class Record(_Stored):
    """What is stored of one scenario."""

    model_config = ConfigDict(allow_inf_nan=False)

    status: Status
    pmus: Ids
    count: StrictInt | None
    cost: int | float | None
    critical: Ids
    channels: dict[str, Ids] | None = None
    currents: dict[str, list[Wire]] | None = None
    unobserved: Ids | None = None
    devices: list[StoredDevice] | None = None
    existing_devices: list[StoredDevice] | None = None
    existing: Ids = []
    stages: list[StoredStage] = []
    unit: StrictStr | None = None

    @property
    def new_devices(self) -> list[Device]:
        """Also where there is no catalogue."""
        if self.devices is not None:
            return [each.device for each in self.devices]
        stages = {bus: n for n, stage in enumerate(self.stages, 1) for bus in stage.added}
        return [Device(bus, stage=stages.get(bus)) for bus in self.pmus]

    @property
    def fleet(self) -> list[Device]:
        if self.existing_devices is None:
            return list(map(Device, self.existing))
        return [each.device for each in self.existing_devices]

    @property
    def wires(self) -> dict[BusId, list[BusId | tuple[BusId, BusId]]]:
        """For each PMU whose wiring is stored, its neighbours or else its circuits."""
        if self.currents is None:
            return {pmu: [*far] for pmu, far in (self.channels or {}).items()}
        return {pmu: [(w.to, w.circuit) for w in own] for pmu, own in self.currents.items()}


class Locked(Record):
    study_fingerprint: str
    network_fingerprint: str


class Lock(_Stored):
    version: StrictInt = Field(ge=1)
    scenarios: dict[str, Locked]


class _Reported(Record):
    study: str
    scenario: str


class _Report(_Stored):
    results: list[_Reported]


def stages_dropped(left: Iterable[Device], before: int, now: int) -> int:
    """By how much the stages of the devices `left` move up, when a study lists fewer of them.

    Only stages that have been built can be the ones that were taken out.
    """
    first = min((each.stage for each in left if each.stage), default=1)
    return max(0, min(first - 1, before - now))


def not_built(
    planned: Sequence[Device], before: Sequence[Device], now: Sequence[Device]
) -> list[Device]:
    """The planned devices, less one for each by which the fleet at its bus has grown since.

    That one is the most like a newcomer, and else the earliest.
    """
    grown = Counter(each.bus for each in now) - Counter(each.bus for each in before)
    newcomers = Counter((d.bus, d.currents) for d in now) - Counter(
        (d.bus, d.currents) for d in before
    )
    built = set()
    for alike in (True, False):
        for number, each in sorted(enumerate(planned), key=lambda pair: pair[1].stage or 0):
            if (
                grown[each.bus]
                and number not in built
                and (newcomers[each.bus, each.currents] > 0 or not alike)
            ):
                built.add(number)
                grown[each.bus] -= 1
                newcomers[each.bus, each.currents] -= 1
    return [each for number, each in enumerate(planned) if number not in built]


def lock_path(study: Path) -> Path:
    return study.with_name(f"{study.name}.lock")


def read_lock(path: Path) -> Lock:
    return _as_lock(_read_json(path, _DAMAGED_LOCK), path)


def lock_text(lock: Lock) -> str:
    """Sorted, with one bus to a line, so that a moved PMU is a two-line diff."""
    data = lock.model_dump(mode="json", exclude_unset=True)
    scenarios = json.loads(json.dumps(data["scenarios"], sort_keys=True))
    return json.dumps({"version": lock.version, "scenarios": scenarios}, indent=2) + "\n"


def read_records(path: Path) -> dict[str, Record]:
    """The scenarios of a lock or a JSON result. Those of several studies carry the study's name."""
    remedy = "give a lock file, or the output of 'oppdsl solve --json'"
    data = _read_json(path, remedy)
    if "results" not in data:
        if "scenarios" not in data:
            raise error("this is neither a lock nor a result", Span(str(path), 1), remedy)
        return dict(_as_lock(data, path).scenarios)
    _require_version(data, JSON_VERSION, path)
    results = _validated(_Report, data, path, remedy).results
    several = len({result.study for result in results}) > 1
    records: dict[str, Record] = {}
    for result in results:
        name = f"{result.study}: {result.scenario}" if several else result.scenario
        if records.setdefault(name, result) is not result:
            raise error(f"'{name}' appears twice", Span(str(path)), "give each study its own name")
    return records


def _as_lock(data: dict[str, Any], path: Path) -> Lock:
    _require_version(data, LOCK_VERSION, path)
    return _validated(Lock, data, path, _DAMAGED_LOCK)


def _read_json(path: Path, remedy: str) -> dict[str, Any]:
    try:
        data = json.loads(_piped() if path == STANDARD_INPUT else read_text(path, MAX_GRID_BYTES))
    except json.JSONDecodeError as failure:
        raise _damaged(failure.msg, Span(str(path), failure.lineno), remedy) from None
    except (RecursionError, ValueError):
        raise _damaged("it is not plain data", Span(str(path), 1), remedy) from None
    if not isinstance(data, dict):
        raise _damaged("it is not a JSON object", Span(str(path), 1), remedy)
    return data


def _piped() -> str:
    data = sys.stdin.buffer.read(MAX_GRID_BYTES + 1) if sys.stdin else b""
    if not 0 < len(data) <= MAX_GRID_BYTES:
        message = f"standard input is {'too large' if data else 'empty'}"
        raise error(message, remedy="pipe a lock in, as from 'git show HEAD~1:plan.yaml.lock'")
    return decode(data, "-")[0]


def _require_version(data: dict[str, Any], known: int, path: Path) -> None:
    if isinstance(version := data.get("version"), int) and version > known:
        message = f"this file has the newer format version {version}; this release reads {known}"
        raise error(message, Span(str(path), 2), "upgrade oppdsl")


def _validated(model: type[Model], data: dict[str, Any], path: Path, remedy: str) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        first = failure.errors()[0]
        detail = f"{'.'.join(map(str, first['loc'][:4]))}: {first['msg']}"
        raise _damaged(detail, Span(str(path)), remedy) from None


def _damaged(detail: str, span: Span, remedy: str) -> InputError:
    return error(f"the file is damaged: {detail}", span, remedy)
