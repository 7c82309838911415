"""What the verifier does not share with the solver, and an outside check of what it does."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from pypower.api import case300, ext2int, makeYbus
from scipy import sparse
from scipy.sparse.linalg import splu

import oppdsl
from oppdsl.base.inverse import inverse_diagonal, inverse_entries
from oppdsl.grid import exact
from oppdsl.grid.admittance import circuit_current, metered_current
from oppdsl.grid.network import Network
from oppdsl.grid.objects import from_object
from oppdsl.problem import Placement
from oppdsl.verifier.derivation import Derivation
from oppdsl.verifier.estimator import Estimator
from oppdsl.verifier.events import signals_of
from oppdsl.verifier.islands import Islands
from tests import drawing
from tests.solving import scenario_of


def test_a_solver_that_is_wrong_about_islands_is_caught(solve, monkeypatch):
    monkeypatch.setattr(Network, "cut_off", lambda network, _: network.real_buses)
    with pytest.raises(oppdsl.InternalError, match="the verifier rejects"):
        solve("network ieee14", "observe all after any line outage except islanded")


@given(drawing.grids(most=14))
def test_both_agree_with_networkx_on_what_an_outage_cuts_off(case):
    network = scenario_of(case.opp()).compiled.problem.network
    buses, islands = range(len(network.buses)), Islands(network)
    for opened, branch in enumerate(network.branches):
        graph = nx.empty_graph(buses)
        graph.add_edges_from(each[:2] for n, each in enumerate(network.branches) if n != opened)
        one, other = sorted(
            (nx.node_connected_component(graph, end) for end in branch[:2]), key=len
        )
        expected = one if len(one) < len(other) else set()
        assert set(islands.cut_off(opened)) == expected
        assert network.cut_off(opened) == expected


@pytest.fixture(scope="module")
def shifted():
    """A grid with taps, charging, shunts and phase shifts, and PYPOWER's matrices for it."""
    case = case300()
    case["branch"][::7, 9] = np.linspace(-20, 30, len(case["branch"][::7]))
    inner = ext2int(case)
    matrices = makeYbus(inner["baseMVA"], inner["bus"], inner["branch"])
    return from_object(case), *(each.toarray() for each in matrices)


def dense(form):
    row = np.zeros(300, complex)
    row[list(form)] = list(form.values())
    return row


def test_the_shared_currents_are_pypowers(shifted):
    network, at_buses, at_starts, at_ends = shifted
    for circuit, branch in enumerate(network.branches):
        assert np.allclose(
            dense(circuit_current(network, branch.start, circuit)), at_starts[circuit]
        )
        assert np.allclose(dense(circuit_current(network, branch.end, circuit)), at_ends[circuit])
    assert np.allclose([dense(metered_current(network, bus)) for bus in range(300)], at_buses)


@pytest.mark.parametrize("seed", range(20))
def test_the_shared_exact_admittances_have_the_rank_of_pypowers(seed):
    """Rings of like branches, whose equations are dependent or not by their taps and shifts."""
    draw = np.random.default_rng(seed)
    case = case300()
    case["bus"], case["gen"] = case["bus"][:4].copy(), case["gen"][:1].copy()
    case["bus"][:, 4:6], case["bus"][0, 1], case["gen"][0, 0] = 0, 3, 1
    case["branch"] = np.tile(case["branch"][:1], (4, 1))
    case["branch"][:, :5] = [[bus, bus % 4 + 1, 0.01, 0.1, 0] for bus in range(1, 5)]
    case["branch"][:, 8] = [1, 1, 1.25, draw.choice([0.8, 0.8, 1])]
    case["branch"][:, 9] = [30, draw.choice([-30, -30, 30]), 0, 0]
    del case["gencost"]
    network, inner = from_object(case), ext2int(case)
    expected = np.linalg.matrix_rank(
        makeYbus(100, inner["bus"], inner["branch"])[0].toarray(), 1e-9
    )
    rows = [[0] * 4 for _ in range(4)]
    for bus, row in enumerate(rows):
        for far in network.neighbours[bus]:
            own, row[far] = exact.current_terms(network, bus, far, None)
            row[bus] += own
    assert (determinant(rows) % exact.PRIME == 0) == (expected < 4)


def determinant(rows):
    if not rows:
        return 1
    minors = ([row[:n] + row[n + 1 :] for row in rows[1:]] for n in range(len(rows)))
    return sum((-1) ** n * rows[0][n] * determinant(minor) for n, minor in enumerate(minors))


@pytest.mark.parametrize("seed", range(10))
def test_the_entries_of_a_sparse_inverse_are_those_of_the_dense_one(seed):
    draw = np.random.default_rng(seed)
    matrix = sparse.random_array((60, 60), density=0.01 * seed, dtype=complex, rng=draw)
    matrix += sparse.coo_array((np.ones(60), (np.arange(60), draw.permutation(60))))
    expected, factors = np.linalg.inv(matrix.toarray()), splu(sparse.csc_array(matrix))
    assert np.allclose(inverse_diagonal(factors), expected.diagonal())
    down, across = draw.integers(60, size=(2, 100))
    assert np.allclose(inverse_entries(factors, down, across), expected[down, across])


def test_the_errors_by_sparse_factors_are_those_by_a_dense_inverse():
    problem = scenario_of("network ieee118; zero injection auto; observe all").compiled.problem
    derivation = Derivation.of(problem, Placement(frozenset(range(0, 118, 3))))
    signals = [s for pmu in derivation.wiring for s in signals_of(problem, derivation.wiring, pmu)]
    found = [Estimator(problem, signals, derivation.relations, None, n).errors for n in (0, 999)]
    assert np.isinf(found[0]).any()
    assert found[0] == pytest.approx(found[1], rel=1e-8)
