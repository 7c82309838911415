"""Real files from other tools. These tests skip where the files are absent."""

import re

import numpy as np
import pytest

from oppdsl.grid.sources import open_network
from oppdsl.report.grids import network_summary


@pytest.fixture
def solved(shared_grids, solve):
    return lambda name, *lines: solve(f'network "{shared_grids / name}"', "observe all", *lines)


def test_every_file_solves(shared_grids, solved):
    names = [
        p.name for p in shared_grids.iterdir() if p.suffix != ".tsv" and "boundary" not in p.name
    ]
    assert {solved(name, "zero injection auto").status for name in names} == {"optimal"}


@pytest.mark.parametrize(("size", "count"), [(14, 4), (30, 10), (57, 17), (118, 32), (300, 87)])
def test_the_cdf_files_give_the_known_counts(solved, size, count):
    assert solved(f"ieee{size}cdf.txt").count == count


@pytest.mark.parametrize("name", ["ieee14cdf.txt", "v34_ieee14.raw", "v35_ieee14_nodebreaker.raw"])
def test_ieee14_has_the_same_answer_in_every_format(solved, name):
    result = solved(name, "zero injection auto", "critical participation >= 50% of max")
    assert (result.count, result.critical) == (3, (9, 10, 14))


def test_one_grid_in_two_formats_gives_one_placement(solved):
    one, other = (
        solved(n, "zero injection auto") for n in ("case7_tplgy.m", "v33_out_of_service.raw")
    )
    assert (one.pmus, one.zero_injection, one.buses) == (other.pmus, other.zero_injection, 6)


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("ieee118cdf.txt", {"buses": 118, "branches": 186, "load_mw": 3668}),
        ("v34_wecc240.raw", {"buses": 243, "branches": 447, "load_mw": 136577.356}),
        ("v30_pti_sample.raw", {"buses": 41, "branches": 42 + 9, "three_winding_transformers": 4}),
        ("pp_mv_oberrhein.json", {"buses": 179, "branches": 177, "load_mw": 37.116}),
    ],
)
def test_known_traps_are_read_right(shared_grids, name, facts):
    summary = network_summary(open_network(str(shared_grids / name)))
    assert {key: summary[key] for key in facts} == pytest.approx(facts)


def test_cgmes_takes_its_boundary_set(shared_grids, voltages):
    boundary = shared_grids / "cgmes2_smallgrid_boundary.zip"
    network = open_network(str(shared_grids / "cgmes2_smallgrid.zip"), boundary=boundary)
    assert (len(network.buses), network.lookup("Hazard")) == (115, 0)
    stored = {bus.id: bus.voltage for bus in network.buses}
    # pypowsybl lumps a transformer's magnetising at one end; the stored state had it split.
    assert voltages(network) == pytest.approx(stored, abs=3e-3)


@pytest.mark.parametrize("name", ["v32_ieee30.raw", "v34_ieee14.raw", "v35_ieee14_nodebreaker.raw"])
def test_a_solved_raw_file_is_reproduced(shared_grids, voltages, name):
    network = open_network(str(shared_grids / name))
    stored = {bus.id: bus.voltage for bus in network.buses}
    assert voltages(network, q_limits=True) == pytest.approx(stored, abs=2e-5)


def test_wecc240_is_reproduced_without_the_loads_added_after_it_was_solved(
    shared_grids, read, voltages
):
    text = (shared_grids / "v34_wecc240.raw").read_text()
    network = read(re.sub(r"( 1, +1, +\d+,) +500\.000, +100\.000,", r"\1 0, 0,", text).encode())
    assert voltages(network, q_limits=True) == pytest.approx(
        {bus.id: bus.voltage for bus in network.buses}, abs=1e-3
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["v32_ieee30.raw", "v34_wecc240.raw", "v33_three_winding.raw", "frankenstein_00.m"]
)
def test_powerio_reads_the_same_elements(shared_grids, name):
    theirs = pytest.importorskip("powerio").parse(shared_grids / name).value
    ours = open_network(str(shared_grids / name))
    assert ours.ids(ours.real_buses) == sorted(bus["id"] for bus in theirs.buses)
    assert sum(b.load_mw for b in ours.buses) == pytest.approx(
        sum(x["p"] for x in theirs.loads if x["in_service"])
    )
    reactances = sorted(b.impedance.imag for b in ours.branches if b.end in ours.real_buses)
    assert np.array(reactances) == pytest.approx(
        sorted(b["x"] for b in theirs.branches if b["in_service"])
    )
