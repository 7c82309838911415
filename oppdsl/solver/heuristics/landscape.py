"""Turns an objective, its rows and its options into the arrays that the annealer walks on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from oppdsl.solver.compiled.annealing import NONE, TALLY, UNKNOWN, Landscape, State
from oppdsl.solver.compiled.jit import Ints, Reals
from oppdsl.solver.heuristics.followed import known_column
from oppdsl.solver.heuristics.options import Option
from oppdsl.solver.model.matrix import matrix_of, packed
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs, Row
from oppdsl.solver.search.board import Board

_REWARDS = 3.2
"""Where buses are rewarded, so many of them count as the cost of one PMU."""
_PENALTY = 1.1
"""For a broken covering row or an unknown target, as a multiple of the cheapest way to meet it."""
_PROHIBITIVE = 30
"""For a step past any other row, such as a budget, as a multiple of the dearest item."""
_OVERSPENDING = 0.1
"""The first penalty on a budget, as a share of the one that would forbid it to be broken."""


class Setup(NamedTuple):
    """A landscape, and what the schedule of an anneal needs to know of it."""

    landscape: Landscape
    bounds: Reals
    """Of its rows."""
    scale: float
    """What one PMU typically costs or gains."""
    finest: float
    """The typical difference between one cost and the next."""
    budgets: dict[int, float]
    """The rows that an anneal may break while it is warm, each with the penalty to adapt from."""


def setup_of(
    board: Board, costs: Costs, options: Mapping[int, Sequence[Option]], rows: list[Row]
) -> Setup:
    """The `options` are in the order of their buses. Any conditions come last among the `rows`."""
    model, flat = board.model, [option for own in options.values() for option in own]
    size, tracked = len(model.network.buses), model.tracked()
    makeup, openings = _items(model, flat)
    first_bus = len(flat) + len(model.substations)
    prices = np.zeros(makeup.shape[1])
    prices[list(costs)] = list(costs.values())
    cost = makeup @ prices
    whole = cost[: len(flat)] + _incidence(*openings, len(cost)) @ cost
    scale, finest = _scales(whole, cost[: len(flat)], cost[first_bus:])
    remedy = np.maximum(whole, (0.3 if (whole > 0).any() else 4) * scale)

    matrix, bounds = matrix_of(rows, makeup.shape[1])
    terms = sparse.csr_array(makeup @ matrix.T)
    view_start, views = packed([option.seen for option in flat])
    to_see = _cheapest(_incidence(view_start, views, size * len(tracked)), remedy, scale)
    # A row is met by one of its options, or else by seeing one of its buses.
    on_buses = _cheapest(terms[first_bus:], to_see, scale)
    penalty = _PENALTY * _cheapest(terms[: len(flat)], remedy, on_buses)
    prohibitive = _PROHIBITIVE * max(scale, np.abs(cost).max())
    for number, row in enumerate(rows):
        if row.weights or number >= len(rows) - len(board.conditions):
            penalty[number] = prohibitive / min(map(abs, row.weights), default=1)

    owed = [
        number * size + bus
        for number, (observer, phase) in enumerate(tracked)
        for bus in (() if phase.number else observer.followed)
    ]
    cost[first_bus:][owed] -= _PENALTY * to_see[owed]

    # Overspending is safe only where dropping any PMU cures it.
    only_budgets = set(board.conditions) <= set(model.budgets)
    elastic = only_budgets and not (model.targets or model.stages)
    spending = range(len(rows) - len(board.conditions) * elastic, len(rows))
    budgets = {number: _OVERSPENDING * float(penalty[number]) for number in spending}
    # Likewise a share of the buses to observe, where what one more bus is worth is not known.
    counted = set(model.plan.observed.values())
    for number, row in enumerate(rows if counted else ()):
        if counted.issuperset(row.columns):
            budgets[number] = scale / _REWARDS / min(map(abs, row.weights), default=1)

    holding, barred = list[list[int]](), list[int]()
    for number, (observer, _) in enumerate(tracked):
        holding += ([len(barred) + each for each in own] for own in observer.equations.holding)
        barred += (bus if bus < 0 else number * size + bus for bus in observer.equations.barred)
    bus_of_site = np.array(list(map(model.sites.bus_of, options)), np.int32)
    term_start, term_rows = terms.indptr.astype(np.int32), terms.indices.astype(np.int32)
    equation_start, equations = packed(holding)
    neighbour_start, neighbours = packed(model.network.neighbours)
    landscape = Landscape(
        option_start=np.cumsum([0, *map(len, options.values())], dtype=np.int32),
        view_start=view_start,
        views=views,
        opening_start=openings[0],
        openings=openings[1],
        first_bus=first_bus,
        cost=cost,
        row_start=term_start,
        rows=term_rows,
        weights=terms.data,
        penalty=penalty,
        equation_start=equation_start,
        equations=equations,
        barred=np.array(barred, np.int32),
        bus_of_site=bus_of_site,
        site_start=np.searchsorted(bus_of_site, np.arange(size + 1)).astype(np.int32),
        neighbour_start=neighbour_start,
        neighbours=neighbours,
        jump_share=0.9 if model.stages else 0.1 if budgets else 0.4 if board.conditions else 0.0,
    )
    model.clock.check(4 * len(flat) + 3 * len(rows) + 4 * size * len(tracked) + terms.nnz // 5)
    return Setup(landscape, bounds, scale, finest, budgets)


def empty_state(land: Landscape, bounds: Reals, seed: int) -> State:
    sites, buses, equations = len(land.bus_of_site), len(land.equation_start) - 1, len(land.barred)
    owners = np.repeat(np.arange(buses, dtype=np.int32), np.diff(land.equation_start))
    missing_xor = np.zeros(equations, np.int32)
    np.bitwise_xor.at(missing_xor, land.equations, owners)
    tally = np.zeros(1, TALLY)[0]
    tally["random"] = seed
    return State(
        chosen=np.full(sites, NONE, np.int32),
        occupied=np.arange(sites, dtype=np.int32),
        place=np.arange(sites, dtype=np.int32),
        tally=tally,
        users=np.zeros(land.first_bus, np.int32),
        shortfall=bounds.copy(),
        watchers=np.zeros(buses, np.int32),
        source=np.full(buses, UNKNOWN, np.int32),
        given=np.full(equations, NONE, np.int32),
        missing=np.bincount(land.equations, minlength=equations).astype(np.int32),
        missing_xor=missing_xor,
        log=np.zeros(6 * buses, np.int32),
        queue=np.zeros(3 * buses, np.int32),
    )


def _items(model: Model, flat: list[Option]) -> tuple[Any, tuple[Ints, Ints]]:
    """The columns of each option, substation and bus; and the substations of each option."""
    items = [option.columns for option in flat]
    items += (frozenset([column]) for column in model.substations)
    for number, (_, phase) in enumerate(model.tracked()):
        for bus in range(len(model.network.buses)):
            counted = [phase.observed[bus]] if bus in phase.observed else []
            items.append(frozenset([known_column(model, number, bus), *counted]))
    item_of = {column: item for item, column in enumerate(model.substations, len(flat))}
    width = known_column(model, len(model.tracked()), 0)
    makeup = _incidence(*packed(items), width)
    opens = [[item_of[each] for each in model.opens.get(c, ())] for c in range(width)]
    opened = makeup[: len(flat)] @ _incidence(*packed(opens), len(items))
    opened.sort_indices()
    openings = opened.indptr.astype(np.int32), opened.indices.astype(np.int32)
    return _with_links(model, makeup), openings


def _with_links(model: Model, makeup: Any) -> Any:
    """An item makes a `sees` column 1 if it has both a PMU and a wire of that link."""
    if not (links := model.sites.links):
        return makeup
    width = makeup.shape[1]
    pmus, wires = (makeup @ _incidence(*packed(side), width).T for side in zip(*links, strict=True))
    columns = _incidence(*packed([(column,) for column in links.values()]), width)
    return makeup + pmus.multiply(wires).sign() @ columns


def _incidence(starts: Ints, entries: Ints, width: int) -> Any:
    return sparse.csr_array((np.ones(len(entries)), entries, starts), (len(starts) - 1, width))


def _scales(whole: Reals, own: Reals, bus_costs: Reals) -> tuple[float, float]:
    """An option costs its `whole` price, or only its `own` where its substation is open anyway."""
    rewards, prices = np.abs(bus_costs[bus_costs != 0]), np.abs(whole[whole != 0])
    typical = [_REWARDS * float(np.mean(rewards))] if len(rewards) else []
    typical += [float(np.median(prices))] if len(prices) else []
    steps = np.diff(np.unique(np.concatenate([[0], prices, np.abs(own), rewards])))
    return max(typical, default=1.0), median_low(steps.tolist() or [1.0])


def _cheapest(terms: Any, prices: Reals, otherwise: float | Reals) -> Reals:
    """For each column of a matrix over some items, the least price of one with a term there."""
    least = np.full(terms.shape[1], np.inf)
    np.minimum.at(least, terms.indices, np.repeat(prices, np.diff(terms.indptr)))
    return np.where(np.isinf(least), otherwise, least)
