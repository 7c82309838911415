import json
import sys

import numpy as np
import pytest

import oppdsl
from oppdsl.grid.objects import from_object

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def net():
    net = pp.create_empty_network(sn_mva=10)
    for kv in (110, 110, 110, 20, 10, 20, 20, 20):
        pp.create_bus(net, kv)
    pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=5)
    pp.create_line(net, 0, 1, 20, "149-AL1/24-ST1A 110.0", parallel=2)
    pp.create_switch(net, 1, 2, "b")
    pp.create_transformer3w(net, 2, 3, 4, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_transformer(net, 1, 5, "25 MVA 110/20 kV", tap_pos=-3)
    cable = "NA2XS2Y 1x185 RM/25 12/20 kV"
    pp.create_line(net, 3, 6, 4, cable)
    pp.create_switch(net, 6, pp.create_line(net, 6, 5, 9, cable), "l", closed=False)
    pp.create_impedance(net, 5, 7, 0.01, 0.05, 20)
    pp.create_load(net, 2, 10, 3, scaling=0.5)
    pp.create_load(net, 6, 4, 1)
    pp.create_load(net, 3, 9, in_service=False)
    pp.create_gen(net, 4, 6, vm_pu=0.99)
    pp.create_ward(net, 7, 1, 0.2, 0.5, 0.1)
    pp.create_shunt(net, 5, -2)
    return net


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"tap_side": "mv"},
        {"tap_step_degree": 60.0},
        {"tap_at_star_point": True, "tap_step_degree": 0.0},
    ],
)
def test_the_power_flow_equals_pandapowers_own(net, voltages, changes):
    for column, value in changes.items():
        net.trafo3w[column] = value
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    theirs = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    assert voltages(from_object(net)) == pytest.approx(theirs.drop(2).to_dict(), abs=1e-7)


def test_switches_scaling_and_service_decide_the_zibs(net):
    network = from_object(net)
    assert network.ids(network.zero_injection) == [3, 5]
    assert (network.aliases, network.buses[1].load_mw) == ({2: 1}, 5)
    assert network.find(6) not in network.neighbours[network.find(5)]


def test_json_reads_like_the_live_net(net, read, voltages):
    assert voltages(read(pp.to_json(net))) == pytest.approx(voltages(from_object(net)))


def test_a_live_net_stands_in_for_the_studys_network(net, write):
    study = oppdsl.load(write("study.opp", "zero injection auto\nobserve all"), network=net)
    assert (oppdsl.solve(study).buses, oppdsl.solve(study).status) == (7, "optimal")


def test_a_file_cannot_make_us_import_a_module(net, read):
    data = json.loads(pp.to_json(net))
    data["_object"]["extra"] = {"_module": "this", "_class": "s", "_object": "{}"}
    assert len(read(json.dumps(data)).real_buses) == 7
    assert "this" not in sys.modules


def test_a_broken_net_names_the_element(net, refusal):
    assert "invalid JSON" in refusal(pp.to_json(net)[:3000])
    net.line.loc[1, "to_bus"] = 99
    assert "line[1]: this element names bus 99" in refusal(pp.to_json(net))
