"""What a placement observes, kept up to date as PMUs come and go."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set

from oppdsl.solver.observability.equations import Equations, Yields

View = tuple[int, ...]
"""The buses that one PMU sees directly."""


class ObservedSet:
    """It is first worked out on the first `change`: with no PMU at all that is costliest."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.views: dict[int, View] = {}
        self.watchers: list[list[int]] = [[] for _ in equations.holding]
        self.edited: set[int] = set()
        """The PMUs that changed since the last `catch_up`."""
        self.unknown = set(range(len(self.watchers)))
        self.yields: Yields = {}
        self._untouched = True

    def change(self, views: Mapping[int, View]) -> None:
        """Give some PMUs new views. An empty view takes the PMU away."""
        watchers, touched = self.watchers, list[int]()
        self.edited.update(views)
        for pmu, view in views.items():
            old = self.views.pop(pmu, ())
            for bus in old:
                watchers[bus].remove(pmu)
            for bus in view:
                watchers[bus].append(pmu)
            if view:
                self.views[pmu] = view
            touched += (*old, *view)
        gained = {bus for bus in touched if watchers[bus] and bus in self.unknown}
        doubtful = self.downstream(bus for bus in touched if not watchers[bus])
        for bus in doubtful:
            for equation in self.equations.holding[bus]:
                self.yields.pop(equation, None)
        self.unknown |= doubtful
        self.unknown -= gained
        changed = set(self.unknown) if self._untouched else doubtful | gained
        self._untouched = False
        self.yields.update(self.equations.settle(self.unknown, changed))

    def catch_up(self, views: Mapping[int, View]) -> None:
        """Change to the views of a whole solution, from which later edits are counted."""
        self.change(views)
        self.edited.clear()

    def downstream(self, buses: Iterable[int], safe_above: int = 0) -> set[int]:
        """The buses and all derived from them, short of those with over `safe_above` watchers."""
        holding, yields, watchers = self.equations.holding, self.yields, self.watchers
        reached = set(buses)
        queue = list(reached)
        for bus in queue:
            for equation in holding[bus]:
                for derived in yields.get(equation, ()):
                    if derived not in reached and len(watchers[derived]) <= safe_above:
                        reached.add(derived)
                        queue.append(derived)
        return reached

    def seen_by_few(self, pmu: int, most: int = 1) -> list[int]:
        return [bus for bus in self.views[pmu] if len(self.watchers[bus]) <= most]

    def derived_by(self, equations: Iterable[int]) -> list[int]:
        derived = (bus for equation in equations for bus in self.yields.get(equation, ()))
        return [bus for bus in derived if not self.watchers[bus]]

    def upstream(self, buses: Iterable[int]) -> set[int]:
        """The buses and all that they were derived from, with the rest of those equations."""
        holding, groups = self.equations.holding, self.equations.groups
        reached = set(buses)
        queue = list(reached)
        for bus in queue:
            for equation in () if self.watchers[bus] else holding[bus]:
                if bus in self.yields.get(equation, ()):
                    centre, _ = self.equations.meaning(equation)
                    fresh = {centre, *groups[equation]} - reached
                    reached |= fresh
                    queue += fresh
        return reached

    def lost_without(self, pmu: int, still_seen: View, targets: Set[int]) -> set[int]:
        unseen = (bus for bus in self.seen_by_few(pmu) if bus not in still_seen)
        return self.lost_among(self.downstream(unseen), targets)

    def lost_among(self, doubtful: set[int], targets: Set[int]) -> set[int]:
        """The targets among some known buses that do not follow again, once those are forgotten."""
        if doubtful.isdisjoint(targets):
            return set()
        unknown, forgotten = self.unknown, doubtful - self.unknown
        unknown |= forgotten
        yields = self.equations.settle(unknown, doubtful)
        lost = forgotten & unknown & targets
        unknown.update(*yields.values())
        unknown -= forgotten
        return lost

    def blind_among(self, doubtful: set[int]) -> set[int]:
        """What would be unknown around some buses, were they no longer known as they are now."""
        if self.unknown:
            doubtful = self.equations.linked(doubtful, self.unknown)
        return self.equations.blind_within(doubtful)
