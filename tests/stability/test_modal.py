import numpy as np
import pytest

from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.sources import open_network
from oppdsl.stability.continuation import operating_point
from oppdsl.stability.modal import ReducedJacobian
from oppdsl.stability.power_flow import Equations
from oppdsl.stability.system import System
from tests.grid.samples import MATPOWER

REFERENCE = {
    "ieee14": (2.8359, 2.7060, {9: 0.1974, 10: 0.2367, 14: 0.3249}),
    "ieee30": (0.5149, 0.5098, {26: 0.1741, 29: 0.1942, 30: 0.2147}),
    "ieee57": (0.2275, 0.2372, {25: 0.0987, 30: 0.1322, 31: 0.1867, 32: 0.1721, 33: 0.1765}),
    "ieee118": (3.7997, 3.9514, {20: 0.2294, 21: 0.4292, 22: 0.3349}),
}


@pytest.mark.parametrize("case", REFERENCE)
def test_the_reference_table_is_matched(cli, case):
    scaled, plain, factors = REFERENCE[case]
    report = cli("modal", case, "--json").json
    (mode,) = report["points"][0]["modes"]
    assert report["critical"] == list(factors)
    assert mode["eigenvalue"] == pytest.approx(scaled, abs=1e-4)
    assert {bus: mode["participation"][str(bus)] for bus in factors} == pytest.approx(
        factors, abs=1e-4
    )
    other = cli("modal", case, "--jacobian", "plain", "--json").json
    assert other["points"][0]["modes"][0]["eigenvalue"] == pytest.approx(plain, abs=1e-4)


def both(network):
    """The sparse analysis, and J_R formed densely."""
    system = System(network)
    state = operating_point(system, 0, False)
    angles, pq = system.pattern.angle[~system.slack], system.pattern.magnitude[state.pq(system)]
    order, n = [*angles, *pq], len(angles)
    full = Equations(system, state.limited).jacobian(state).toarray()[np.ix_(order, order)]
    dense = full[n:, n:] - full[n:, :n] @ np.linalg.solve(full[:n, :n], full[:n, n:])
    return ReducedJacobian(system, state, scaled=True), dense


@pytest.mark.parametrize("case", ["ieee14", "ieee118", "ieee300", "matpower:case1354pegase"])
def test_the_sparse_path_equals_a_dense_eigendecomposition(case):
    sparse, dense = both(open_network(case))
    values, right = np.linalg.eig(dense)
    factors = (right * np.linalg.inv(right).T).real
    for mode, index in zip(sparse.modes(6), np.argsort(np.abs(values))[:6], strict=True):
        assert mode.eigenvalue == pytest.approx(values[index])
        assert mode.participation[sparse.pq] == pytest.approx(factors[:, index], abs=1e-7)
    assert sparse.sensitivity()[sparse.pq] == pytest.approx(np.diag(np.linalg.inv(dense)))


def twin_feeders(count, length):
    builder = NetworkBuilder("", "")
    builder.bus(0, slack=True)
    builder.generator(0, setpoint=1.0)
    for bus in range(1, count * length + 1):
        builder.bus(bus)
        builder.load(bus, 0.5 + 0.2j)
        builder.branch(max(0, bus - count), bus, impedance=0.002 + 0.01j)
    return builder.build("twins")


@pytest.mark.parametrize(("count", "length"), [(2, 3), (2, 60), (7, 30)])
@pytest.mark.parametrize("modes", [1, 3])
def test_twin_feeders_share_a_repeated_mode_equally(count, length, modes):
    sparse, dense = both(twin_feeders(count, length))
    alone = both(twin_feeders(1, length))[0].modes(1)[0].participation[1:]
    found = sparse.modes(modes)
    assert [m.eigenvalue for m in found] == pytest.approx(
        sorted(np.linalg.eigvals(dense), key=abs)[:modes]
    )
    assert found[0].participation[1:] == pytest.approx(np.repeat(alone, count) / count, abs=1e-9)


def test_several_modes_are_each_scaled_by_their_peak(cli, solve):
    modes = cli("modal", "ieee118", "--modes", 3, "--json").json["points"][0]["modes"]
    peaks = sorted(int(max(mode["participation"], key=mode["participation"].get)) for mode in modes)
    result = solve(
        "network ieee118", "modal { modes 3 }", "critical participation >= 1", "observe all"
    )
    assert list(result.critical) == peaks


def test_the_table_has_a_row_for_each_loading(cli):
    rows = cli(
        "modal", "ieee14", "--loading", "0,0.5", "--loading", "95% of collapse"
    ).out.splitlines()
    assert rows[1].split()[3:] == ["4", "5", "7", "9", "10", "11", "12", "13", "14"]
    assert [row.split()[0] for row in rows[3:6]] == ["0", "0.5", "2.854"]
    assert "3.004" in rows[-1]


def test_voltage_and_sensitivity_select_buses(solve):
    assert solve("network ieee14", "critical voltage < 1.018", "observe all").critical == (3, 4)
    assert solve("network ieee14", "critical top 2 by sensitivity", "observe all").critical == (
        10,
        14,
    )


def test_a_negative_eigenvalue_gets_a_warning_that_names_its_bus(cli):
    assert "negative, at bus 1201" in cli("modal", "ieee300").err


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        ("{branches: [[1, 2]]}", "has no impedances for branch 1-2"),
        ("{file: ieee14, add: [[1, 9]]}", "has no impedances for branch 1-9"),
        ("no_slack.m", "has no slack bus"),
        ("no_pq.m", "has no PQ bus"),
        ("ieee14\nmodal: {loading: 5}", "past collapse"),
    ],
)
def test_a_grid_without_modes_names_the_cause(write, mistakes, network, cause):
    write("no_slack.m", MATPOWER.replace(" 1 3  0", " 1 2  0"))
    write("no_pq.m", MATPOWER + "mpc.bus([2 3 4], 2) = 4;")
    assert cause in mistakes(
        f"network: {network}\ncritical: participation > 0\nrules: [observe all]"
    )
