"""The rung below a study that chooses wiring: its sites alone, with a board of their own.

Let β be the price of one current at a site. Then the cost of any plan is the sum of

    its sites, each at its own cost less β,    and    its measurements, each at β,

where a measurement is a current or a PMU's voltage. The first part is at least the optimum of the
sites alone, and the second at least that of the study in which nothing else costs. So the two
bounds add up. With a catalogue, what a device costs beyond the cheapest type goes to the second
part.
"""

from __future__ import annotations

import math
from functools import cached_property

from oppdsl.base.vocabulary import Goal
from oppdsl.problem import Prices
from oppdsl.solver.model import objectives
from oppdsl.solver.model.counting import counting_bound
from oppdsl.solver.model.formulation import formulate
from oppdsl.solver.model.ladder import sites_alone
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs
from oppdsl.solver.search.board import Board, Request

WORTHWHILE = 0.15
"""Better sites are wired once they promise to close this share of the gap."""
_WORTHWHILE_AT_LAST = 0.02
"""The same once the sites are proven best."""
_RIPE_GAP = 0.08
_MINOR = 2
_PRUNING_PER_COLUMN = 150


class Rung:
    def __init__(self, whole: Board) -> None:
        """`whole` minimises the study's own objective."""
        self.whole, full = whole, whole.model
        model = formulate(sites_alone(full.problem), full.context)
        model.share_seeds(full)
        own = objectives.stated(model)
        unit = objectives.stated(full).unit
        costs = {column: cost * own.unit // unit for column, cost in own.terms.items()}
        measurements: dict[int, int] = {}
        for bus in full.network.real_buses if full.problem.goal == Goal.COST else ():
            measurements |= _split(bus, whole, model, costs, unit)
        self.sites = Board(model, Request(costs))
        self.measurements = Board(full, Request(measurements))
        self.sites.listeners.append(self._hand_up)
        self.measurements.listeners.append(self._hand_up)
        self.measurements.raise_bound(counting_bound(full, measurements))
        self.surcharge: float | None = None
        """What wiring added to the cost of the sites, the last time that it was tried."""
        self.wired = math.inf
        """The cost of the sites that were last taken to be wired."""
        self.pruning_ticks = _PRUNING_PER_COLUMN * len(full.program.variables)
        """About what it takes to prune a plan of the whole study."""
        self._ripe_at = full.clock.work + self.pruning_ticks
        self._plans = 0

    def _hand_up(self, kind: str) -> None:
        if kind == "plan":
            self.whole.model.log.credit(kind)
            self._plans += 1
        self.whole.raise_bound(self.sites.bound + self.measurements.bound)

    @cached_property
    def is_minor(self) -> bool:
        """Whether the measurements cost far more than the sites, which are then a poor guide."""
        return self.measurements.bound > _MINOR * counting_bound(self.sites.model, self.sites.costs)

    def is_searched(self) -> bool:
        """Whether the sites are better than their first, rough plan, or have had long enough."""
        return self.sites.solution is not None and (self._plans > 1 or self._has_waited())

    def is_ripe(self) -> bool:
        """Whether the sites are good enough, or have had long enough, for slow work on wires."""
        whole, sites = self.whole, self.sites
        unexplained = whole.value - sites.value - self.measurements.bound
        overdue = unexplained > sites.value - sites.bound
        return overdue or self._has_waited() or sites.gap <= _RIPE_GAP

    def _has_waited(self) -> bool:
        return self.sites.done or self.whole.model.clock.work > self._ripe_at

    def promises_a_plan(self) -> bool:
        """Whether the sites have become so much better that they are worth wiring again."""
        whole, sites = self.whole, self.sites
        if self.surcharge is None or sites.value >= self.wired:
            return False
        share = _WORTHWHILE_AT_LAST if sites.done else WORTHWHILE
        return whole.value - sites.value - self.surcharge >= share * (whole.value - whole.bound)

    def is_spent(self) -> bool:
        """Whether even the best sites would better neither the study's bound nor its plan."""
        if self.surcharge is None:
            return False
        sites, whole = self.sites, self.whole
        passed = whole.bound >= sites.value + self.measurements.bound
        return passed and whole.value <= sites.bound + self.surcharge

    def looseness(self) -> float:
        """How much of the study's gap would be left, were the sites alone solved: from 0 to 1.

        It says where work pays. Until wiring has been tried, it is taken to be nothing.
        """
        sites = self.sites
        if self.surcharge is None:
            return float(sites.infeasible)
        if sites.done or math.isinf(self.surcharge) or self.is_spent():
            return 1.0
        unexplained = max(1.0, self.surcharge - self.measurements.bound)
        return unexplained / (unexplained + 2 * (sites.value - sites.bound))


def _split(bus: int, whole: Board, alone: Model, costs: dict[int, int], unit: int) -> Costs:
    """The prices of a bus's measurements. It takes β off the `costs` of its sites `alone`."""
    sites, currents = whole.model.sites, whole.model.problem.prices.current
    new = [site for site in alone.sites.at[bus] if site not in sites.existing]
    least = min((alone.sites.slots[site].price for site in new), default=0)
    devices = alone.sites.counts(new)
    share = Prices.millionths(currents[bus]) // unit if currents else 0
    share = min([share, *(costs.get(column, 0) for column in devices)])
    if sites.problem.catalogue:
        share = min(share, least // unit)  # A further device bears no part of the substation.
    costs.update(
        {column: costs[column] - share * size for column, size in devices.items() if share}
    )
    prices = {}
    for site in sites.at[bus]:
        for column, _ in sites.signals(site):
            if column not in sites.sees:
                prices[column] = whole.costs.get(column, 0)
            elif site not in sites.existing:
                slot = sites.slots[site]
                prices[column] = slot.size * share + (slot.price - slot.size * least) // unit
    return {column: price for column, price in prices.items() if price}
