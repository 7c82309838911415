from dataclasses import replace

import numpy as np
import pytest
from pypower.api import ppoption, runpf

from oppdsl import InputError
from oppdsl.grid.elements import Branch, Bus, Generator
from oppdsl.grid.readers.matpower.script import read_script
from oppdsl.grid.sources import _package_case, open_network
from oppdsl.stability.continuation import nose_curve, operating_point
from oppdsl.stability.system import System
from tests.grid.samples import MATPOWER

pytestmark = pytest.mark.filterwarnings("ignore")


def pypower(path, limits=False):
    matrices = read_script(path.read_text(encoding="latin-1"), "").matrices
    case = {name: matrices[name] for name in ("bus", "gen", "branch")}
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, max(0, 21 - case["gen"].shape[1]))))
    case["branch"] = np.pad(case["branch"], ((0, 0), (0, max(0, 13 - case["branch"].shape[1]))))
    case |= {"version": "2", "baseMVA": matrices["baseMVA"].item()}
    while True:
        solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
        assert converged
        # PYPOWER's own limit loop does not run on current NumPy, so this one wraps its solver.
        output = solved["gen"][:, 2]
        allowed = np.clip(output, case["gen"][:, 4], case["gen"][:, 3])
        beyond = np.isin(case["gen"][:, 0], case["bus"][case["bus"][:, 1] == 2, 0]) & (
            allowed != output
        )
        if not (limits and beyond.any()):
            return solved["bus"][:, 7] * np.exp(1j * np.radians(solved["bus"][:, 8]))
        case["gen"][beyond, 2] = allowed[beyond]
        case["bus"][np.isin(case["bus"][:, 0], case["gen"][beyond, 0]), 1] = 1


def ours(path, loading=0.0, limits=False):
    return operating_point(System(open_network(str(path))), loading, limits).voltage


@pytest.mark.parametrize(
    "case",
    [
        "case14",
        "case24_ieee_rts",
        "case57",
        "case300",
        "case33bw",
        "case70da",
        "case89pegase",
        "case2383wp",
    ],
)
def test_voltages_equal_pypowers(case):
    """Between them: taps, phase shifters, shunts, several generators on a bus, and islands."""
    assert np.abs(ours(_package_case(case)) - pypower(_package_case(case))).max() < 1e-6


@pytest.mark.parametrize("case", ["case_ieee30", "case118", "case300"])
def test_reactive_limits_equal_pypowers(case):
    path = _package_case(case)
    assert np.abs(ours(path, limits=True) - pypower(path, limits=True)).max() < 1e-6
    assert np.abs(ours(path, limits=True) - ours(path)).max() > 1e-5


@pytest.mark.parametrize(
    ("case", "largest"),
    [("ieee14", 3.004), ("ieee30", 1.952), ("ieee57", 0.785), ("ieee118", 0.816)],
)
def test_continuation_finds_the_reference_collapse(case, largest):
    assert nose_curve(System(open_network(case)), False)[-1].loading == pytest.approx(
        largest, abs=1e-3
    )


def test_a_two_bus_system_collapses_where_theory_says(write):
    """Without resistance and at unity power factor, P is at most V² / 2X = 5 p.u."""
    text = "baseMVA = 100;\nbus = [1 3 0 0 0 0 1 1 0 1; 2 1 100 0 0 0 1 1 0 1];\n"
    text += "gen = [1 0 0 9 -9 1 100 1];\nbranch = [1 2 0 0.1 0 0 0 0 0 0 1];"
    curve = nose_curve(System(open_network(str(write("two.m", text)))), False)
    assert curve[-1].loading == pytest.approx(4, abs=2e-5)
    assert abs(curve[-1].voltage[1]) == pytest.approx(0.5**0.5, abs=5e-3)


def test_reactive_limits_bring_collapse_nearer():
    system = System(open_network("ieee14"))
    assert nose_curve(system, True)[-1].loading == pytest.approx(0.76, abs=0.01)


def test_a_loading_past_collapse_gives_the_largest_that_works():
    with pytest.raises(InputError, match=r"(?s)not converge.*worst bus is 5.*largest .* is 3\.004"):
        operating_point(System(open_network("ieee14")), 4, False)


def test_a_base_case_past_collapse_gives_a_negative_loading(write):
    with pytest.raises(InputError, match=r"(?s)worst bus is 3.*largest loading that works is -0\."):
        ours(write("heavy.m", MATPOWER.replace("3 1 50 20", "3 1 500 200")))


def test_a_case_that_never_converges_names_the_worst_bus(write):
    with pytest.raises(InputError, match="does not converge; the worst bus is"):
        ours(write("wild.m", MATPOWER.replace(" 5 20 0", " 5 90000 0")))


def feeder(shift=0.0, stored=None):
    """A load of 0.4 p.u. at unity power factor, behind a reactance of 0.2."""
    buses = Bus(1, slack=True), Bus(2, load=40, voltage=stored)
    branches = (Branch(0, 1, 0.2j, shift=shift, transformer=True),)
    return System(
        replace(
            open_network("ieee14"),
            buses=buses,
            branches=branches,
            generators=(Generator(0, setpoint=1.0),),
        )
    )


UPPER, LOWER = (np.sqrt(0.5 + sign * np.sqrt(0.25 - 0.08**2)) for sign in (1, -1))


@pytest.mark.parametrize("shift", range(-180, 181, 30))
def test_any_phase_shift_ends_at_the_upper_solution(shift):
    assert abs(operating_point(feeder(shift), 0, False).voltage[1]) == pytest.approx(UPPER)


def test_a_file_that_stores_the_lower_solution_still_ends_at_the_upper_one():
    system = feeder(stored=LOWER * np.exp(-1j * np.arcsin(0.08 / LOWER)))
    assert abs(operating_point(system, 0, False).voltage[1]) == pytest.approx(UPPER)
    assert not system.notes


def test_a_very_low_voltage_gets_a_note():
    network = feeder().network
    system = System(replace(network, branches=(network.branches[0]._replace(ratio=2.2),)))
    assert abs(operating_point(system, 0, False).voltage[1]) < 0.5
    assert "at bus 2, which may be its lower, unstable solution" in system.notes[0]
