"""The signals that are too faint to keep an error bound."""

import numpy as np
import pytest
from scipy import linalg
from threadpoolctl import threadpool_limits

from oppdsl.solver.observability.modes import modes_of
from oppdsl.solver.observability.variances import Variances
from oppdsl.solver.search import loop
from oppdsl.solver.workers.first_order_bound import FirstOrderBound
from tests.solving import board_of, model_of, solve_with

BOUND = 0.002


def errors_without(variances, signals):
    """Those of the estimate from all other signals, by dense algebra."""
    used = sorted({*range(variances.signal_count), *variances.given} - set(signals))
    rows, weights = variances.rows[used].toarray(), variances.weights[used]
    free = linalg.null_space(rows[weights == 0])
    _, values, turns = np.linalg.svd(weights[:, None] * rows @ free, full_matrices=False)
    return np.linalg.norm(free @ turns.conj().T / np.maximum(values, 1e-9), axis=1)


@pytest.mark.parametrize("noise", ["", "noise { vt 0.05%; ct 0.1%; impedance 0.3% }"])
def test_without_its_clear_signals_a_blind_set_is_beyond_its_bound(noise):
    model = model_of(f"network ieee57; zero injection auto; observe all to within 0.2%\n{noise}")
    variances, buses = Variances(model.problem), range(57)
    modes = modes_of(variances, model.observer.small_blind_sets(set(buses)))
    counts = [(mode, mode.faint(dict.fromkeys(buses, BOUND))) for mode in modes]
    assert sum(faint > 0 for _, faint in counts) > 10
    for mode, faint in counts:
        with threadpool_limits(1):
            errors = errors_without(variances, mode.signals[faint:])
        assert errors[list(mode.moves)].max() > BOUND


@pytest.mark.parametrize(("after", "pmus"), [("", 2), ("after any pmu loss", 4)])
def test_the_first_bound_knows_that_a_long_line_shows_its_far_end_too_faintly(after, pmus):
    """A PMU at bus 3 would see both 1 and 2, but neither well enough."""
    branches = "[[1, 3, 0, 50], [2, 3, 0, 50], [1, 4, 0, 0.1], [2, 5, 0, 0.1]]"
    grid = f"network {{ buses [1, 2, 3, 4, 5]; branches {branches} }}"
    study = f"{grid}; observe [1, 2] to within 1% {after}"
    board = board_of(study)
    loop.run(board, [FirstOrderBound(board, 0, passes=1)])
    assert board.bound == solve_with(study).count == pmus
