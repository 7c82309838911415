"""Rules on circuits: what is to be monitored, and how the existing PMUs are wired."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from oppdsl import rules as resolved
from oppdsl.base.deadline import in_time
from oppdsl.base.diagnostics import Mistakes, counted, error, listing, located
from oppdsl.base.ids import BusId, parse_id
from oppdsl.compiler.grids import Grid, sites_in
from oppdsl.grid.network import Network
from oppdsl.grid.readers.tables.layouts import Layout, open_sheet
from oppdsl.grid.readers.tables.sheets import Record
from oppdsl.language import syntax
from oppdsl.problem import Problem

MAX_FLEET_ROWS = 300_000
"""More than every signal of a grid of 70,000 buses."""
_FLEET = Layout(
    ["bus"],
    MAX_FLEET_ROWS,
    bus="busid busno busnum busnumber node pmubus from frombus | id",
    to="tobus tobusid tobusno tobusnumber farbus remotebus",
    circuit="ckt circuitid",
)
_MOST_MISTAKES = 20


def monitor(rule: syntax.Monitor, grid: Grid) -> resolved.Monitor:
    circuits = sorted(grid.selectors.circuits(rule.branches))
    points = [(c, ends) for c in circuits for ends in _ends(rule, grid.network, c)]
    buses = frozenset(bus for _, ends in points for bus in ends)
    return resolved.Monitor(rule.text, rule.span, buses, tuple(points))


def _ends(rule: syntax.Monitor, network: Network, circuit: int) -> Iterator[tuple[int, ...]]:
    """A winding of a three-winding transformer has one end where a PMU can stand."""
    ends = tuple(sorted(network.real_buses.intersection(network.branches[circuit][:2])))
    if rule.ends == "high":
        levels = {bus: network.buses[bus].kv or 0 for bus in network.terminals(circuit)}
        if not all(levels.values()):
            message = f"the high side of {network.circuit_name(circuit)} is not known"
            raise error(message, rule.span, "give its buses a 'kv' through network.attributes")
        ends = tuple(bus for bus in ends if levels[bus] == max(levels.values()))
    yield from ((end,) for end in ends) if rule.ends == "both" else filter(None, [ends])


def existing(rule: syntax.Existing, grids: Sequence[Grid]) -> resolved.Existing:
    buses, selectors, whole = sites_in(rule.buses, grids), grids[0].selectors, grids[0].whole
    if rule.measuring is None:
        return resolved.Existing(rule.text, rule.span, buses)
    at_hand = {circuit for bus in buses for circuit in whole.circuits_at[bus]}
    if selectors.branches.are_meant(rule.measuring):
        circuits = {g.circuits[c] for g in grids for c in g.selectors.circuits(rule.measuring)}
        wiring = {bus: frozenset(circuits).intersection(whole.circuits_at[bus]) for bus in buses}
        strays = list(map(whole.circuit_name, sorted(circuits - at_hand)))
    else:
        far = sites_in(rule.measuring, grids)
        wiring = {
            bus: frozenset(c for c in whole.circuits_at[bus] if (whole.terminals(c) - {bus}) & far)
            for bus in buses
        }
        strays = list(map(str, whole.ids(far.difference(*map(whole.terminals, at_hand)))))
    if strays and isinstance(rule.measuring, syntax.BusList):
        around = whole.ids(frozenset().union(*map(whole.terminals, at_hand)) - buses)
        message = f"no PMU of this rule can measure {listing(strays)}"
        raise error(message, rule.measuring.span, f"their circuits lead to {listing(around)}")
    return resolved.Existing(rule.text, rule.span, buses, tuple(sorted(wiring.items())))


def fleet(rule: syntax.Fleet, whole: Network) -> resolved.Existing:
    """With no column `to`, each PMU measures all its circuits; with one, just those listed."""
    with located(rule.file.span):
        sheet = open_sheet(rule.file.path, _FLEET)
    mistakes, wiring = Mistakes(), dict[int, frozenset[int]]()
    for record in in_time(sheet.records):
        if record.text("scenario") != sheet.records[0].text("scenario"):
            remedy = "keep the rows of one, or write them with 'solve --scenario NAME --sites FILE'"
            raise error("this table holds several scenarios", record.span, remedy)
        if len(mistakes.found) < _MOST_MISTAKES:
            with mistakes.gathering():
                bus, circuits = _signal(record, whole)
                wiring[bus] = wiring.get(bus, frozenset()).union(circuits)
    mistakes.raise_any()
    stated = sorted(wiring.items()) if "to" in sheet.columns else []
    return resolved.Existing(rule.text, rule.span, frozenset(wiring), tuple(stated))


def _signal(record: Record, whole: Network) -> tuple[int, list[int]]:
    bus, circuit = _unquoted(record.id("bus"), whole), record.text("circuit")
    if "to" in record.cells:
        far = _unquoted(record.id("to"), whole)
        circuits = whole.find_circuits(bus, far, circuit and circuit.lstrip("'"), record.span)
        return whole.find(bus, record.span), circuits
    if circuit is not None or (record.text("signal") or "").lower() == "current":
        raise error("this current has no 'to'", record.span, "give the bus at its far end")
    return whole.find(bus, record.span), []


def _unquoted(bus: BusId, whole: Network) -> BusId:
    """A CSV schedule guards text that a spreadsheet would run with an apostrophe."""
    return parse_id(str(bus).removeprefix("'")) if whole.lookup(bus) is None else bus


def check_limits(problem: Problem, mistakes: Mistakes) -> None:
    """A limit cannot unwire what the study says is wired."""
    whole = problem.whole
    limits = resolved.LimitChannels | resolved.LimitCurrents
    for rule in (rule for rule in problem.rules if isinstance(rule, limits)):
        for bus, circuits in problem.wired.items():
            by_neighbour = isinstance(rule, resolved.LimitChannels)
            used = len(
                {whole.branches[c].far_from(bus) for c in circuits} if by_neighbour else circuits
            )
            if used > rule.count:
                many = counted(used, "neighbour" if by_neighbour else "circuit")
                message = f"the existing PMU at bus {whole.buses[bus].id} is wired to {many}"
                mistakes.add(message, rule.span, "the limit holds for every PMU; raise it")
                break
