"""The power flow beside pandapower's and pypowsybl's own, for each kind of element."""

import json
import zipfile
from pathlib import Path

import pandapower as pp
import pandas as pd
import pypowsybl
import pytest

from oppdsl.grid.objects import from_object
from oppdsl.grid.sources import open_network


def feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 6, [110, 110, 110, 110, 20, 10])
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    for bus in range(3):
        pp.create_line_from_parameters(net, bus, bus + 1, 30, 0.1, 0.4, 10, 1)
    pp.create_transformer_from_parameters(net, 3, 4, 40, 110, 20, 0.3, 12, 20, 0.1)
    pp.create_transformer_from_parameters(net, 3, 5, 40, 110, 10, 0.3, 12, 20, 0.1)
    pp.create_load(net, 4, 25, 8)
    return net


def tap(net, **values):
    given = {"tap_side": "hv", "tap_pos": -3, "tap_step_percent": 2.5, "tap_changer_type": "Ratio"}
    for column, value in (given | values).items():
        net.trafo.loc[0, column] = value


def tap_table(net):
    tap(net, tap_side="lv", tap_neutral=0, tap_dependency_table=True, id_characteristic_table=0)
    columns = [
        "id_characteristic",
        "step",
        "voltage_ratio",
        "angle_deg",
        "vk_percent",
        "vkr_percent",
    ]
    net["trafo_characteristic_table"] = pd.DataFrame(
        [[0, -3, 0.96, 2, 15, 0.5], [0, 0, 1, 0, 12, 0.3]], columns=columns
    )


def shunt_table(net):
    pp.create_shunt(
        net, 2, 1, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0
    )
    columns = ["id_characteristic", "step", "q_mvar", "p_mw"]
    net["shunt_characteristic_table"] = pd.DataFrame(
        [[0, 1, -4, 0], [0, 2, -11, 0.1]], columns=columns
    )


def dc_link(net):
    pp.create_bus_dc(net, 110), pp.create_bus_dc(net, 110)
    pp.create_line_dc_from_parameters(net, 0, 1, 1, 0.01, 1)
    common = {"r_ohm": 0.01, "x_ohm": 4, "r_dc_ohm": 0.01}
    pp.create_vsc(
        net,
        1,
        0,
        **common,
        control_mode_ac="q_mvar",
        control_value_ac=3,
        control_mode_dc="vm_pu",
        control_value_dc=1,
    )
    pp.create_vsc(
        net,
        3,
        1,
        **common,
        control_mode_ac="vm_pu",
        control_value_ac=1,
        control_mode_dc="p_mw",
        control_value_dc=-10,
    )


PANDAPOWER = {
    "gen": lambda net: pp.create_gen(net, 2, 5, 1.01),
    "sgen": lambda net: pp.create_sgen(net, 2, 5, 3),
    "motor": lambda net: pp.create_motor(net, 2, 5, 0.9),
    "storage": lambda net: pp.create_storage(net, 2, 9, 10, 4),
    "asymmetric_load": lambda net: pp.create_asymmetric_load(net, 2, 3, 2, 1, 2),
    "asymmetric_sgen": lambda net: pp.create_asymmetric_sgen(net, 2, 3, 2, 1, 2),
    "shunt": lambda net: pp.create_shunt(net, 2, -9),
    "shunt table": shunt_table,
    "ward": lambda net: pp.create_ward(net, 2, 3, 2, 1, 4),
    "xward": lambda net: pp.create_xward(net, 2, 3, 2, 1, 4, 1, 30, 1.03),
    "svc": lambda net: pp.create_svc(net, 2, 10, -100, 1.0, 145),
    "fixed svc": lambda net: pp.create_svc(net, 2, 100, -900, 1.0, 160, controllable=False),
    "ssc": lambda net: pp.create_ssc(net, 2, 0, 5, 1.01),
    "tcsc": lambda net: pp.create_tcsc(net, 0, 2, 1, -10, -20, 160, controllable=False),
    "dcline": lambda net: pp.create_dcline(net, 1, 3, 10, 1, 0.1, 1.0, 1.0),
    "vsc": dc_link,
    "impedance": lambda net: pp.create_impedance(net, 0, 2, 0.01, 0.1, 100),
    "loop": lambda net: pp.create_line_from_parameters(net, 2, 2, 90, 0.1, 0.4, 10, 1),
    "tap": lambda net: tap(net, tap_neutral=1),
    "tap without a neutral": tap,
    "tap table": tap_table,
    "table of notes": lambda net: net.update(notes=pd.DataFrame({"x": {(0, 1): 1, (0, 2): 2}})),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("element", PANDAPOWER)
def test_the_voltages_equal_pandapowers(element, read, voltages):
    net = feeder()
    PANDAPOWER[element](net)
    networks = from_object(net), read(pp.to_json(net))
    pp.runpp(net, numba=False)
    for network in networks:
        ours = [abs(voltage) for voltage in voltages(network).values()]
        assert ours == pytest.approx(net.res_bus.vm_pu.tolist(), abs=2e-5)


@pytest.mark.filterwarnings("ignore")
def test_pandapowers_workbook_and_its_version_1_file_read_like_the_net(read, write, voltages):
    net = feeder()
    pp.create_sgen(net, 2, 5, 3), tap(net, tap_neutral=1)
    pp.to_excel(net, str(write("net.xlsx", "")))
    old = {"p_mw": "p_kw", "q_mvar": "q_kvar", "sn_mva": "sn_kva", "vk_percent": "vsc_percent"}
    old |= {
        "vkr_percent": "vscr_percent",
        "tap_neutral": "tp_mid",
        "tap_step_percent": "tp_st_percent",
    }
    old |= {"tap_pos": "tp_pos", "tap_side": "tp_side"}
    tables = {}
    for name in ("bus", "line", "trafo", "load", "sgen", "ext_grid"):
        frame = net[name].drop(columns="tap_changer_type", errors="ignore")
        for column in {"p_mw", "q_mvar", "sn_mva"} & {*frame}:
            frame[column] *= -1000 if name == "sgen" else 1000
        tables[name] = json.loads(frame.rename(columns=old).to_json())
    for network in (open_network("net.xlsx"), read(json.dumps(tables | {"sn_kva": 1000}))):
        assert voltages(network) == pytest.approx(voltages(from_object(net)))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda net: pp.create_load(net, 2, float("nan")), "a load has no value"),
        (
            lambda net: net.update(chargers=pd.DataFrame({"at_bus": [2]})),
            "'chargers' is not understood",
        ),
    ],
)
def test_what_is_not_understood_in_a_net_makes_no_zib(change, cause):
    net = feeder()
    change(net)
    network = from_object(net)
    assert 2 not in network.zero_injection
    assert cause in network.warnings[0].message


def chain():
    net = pypowsybl.network.create_empty()
    for bus in "abcd":
        net.create_substations(id=f"s{bus}")
        net.create_voltage_levels(
            id=bus.upper(), substation_id=f"s{bus}", topology_kind="BUS_BREAKER", nominal_v=400
        )
        net.create_buses(id=bus, voltage_level_id=bus.upper())
    for one, other in ("ab", "bc", "cd"):
        ends = {
            "voltage_level1_id": one.upper(),
            "bus1_id": one,
            "voltage_level2_id": other.upper(),
            "bus2_id": other,
        }
        net.create_lines(id=one + other, **ends, r=3, x=30, g1=0, b1=1e-5, g2=0, b2=1e-5)
    generator(net, "a", target_p=500)
    net.create_loads(id="L", **at("d"), p0=300, q0=100)
    return net


def at(bus):
    return {"voltage_level_id": bus.upper(), "bus_id": bus}


def generator(net, bus, holds=None, q=9999, **values):
    given = {
        "min_p": 0,
        "max_p": 999,
        "target_p": 10,
        "target_v": 400,
        "voltage_regulator_on": True,
    }
    net.create_generators(id=f"G{bus}", **at(bus), **given | values)
    net.create_minmax_reactive_limits(id=f"G{bus}", min_q=-q, max_q=q)
    if holds:
        net.update_generators(id=f"G{bus}", regulated_element_id=holds)


def hvdc(net, kind, **stations):
    for bus in "bd":
        getattr(net, f"create_{kind}_converter_stations")(
            id=f"K{bus}", **at(bus), loss_factor=1.5, **stations
        )
    ends = {"converter_station1_id": "Kd", "converter_station2_id": "Kb"}
    net.create_hvdc_lines(
        id="H",
        **ends,
        r=9,
        nominal_v=400,
        max_p=500,
        target_p=200,
        converters_mode="SIDE_1_INVERTER_SIDE_2_RECTIFIER",
    )


def svc(net, mode):
    net.create_static_var_compensators(
        id="V",
        **at("c"),
        b_min=-0.01,
        b_max=0.01,
        regulation_mode=mode,
        regulating=True,
        target_v=398,
        target_q=-50,
    )


def battery(net, holds):
    net.create_batteries(id="Bat", **at("c"), min_p=-99, max_p=99, target_p=60, target_q=40)
    if holds and "regulating" in net.get_batteries(all_attributes=True):
        net.update_batteries(
            id="Bat", local_target_v=399, regulation_mode="VOLTAGE", regulating=True
        )
    elif holds:
        net.create_extensions(
            "voltageRegulation", id="Bat", voltage_regulator_on=True, target_v=399
        )


POWSYBL = {
    "battery": lambda net: battery(net, False),
    "battery that holds a voltage": lambda net: battery(net, True),
    "svc": lambda net: svc(net, "VOLTAGE"),
    "svc at a reactive power": lambda net: svc(net, "REACTIVE_POWER"),
    "vsc": lambda net: hvdc(net, "vsc", voltage_regulator_on=True, target_v=401),
    "vsc at a reactive power": lambda net: hvdc(
        net, "vsc", voltage_regulator_on=False, target_q=30
    ),
    "lcc": lambda net: hvdc(net, "lcc", power_factor=0.95),
    "boundary line": lambda net: net.create_boundary_lines(
        id="X", **at("c"), p0=20, q0=9, r=0.1, x=1, g=0, b=0
    ),
    "remote control": lambda net: generator(net, "c", "L"),
    "shared control": lambda net: (generator(net, "b", "L", 900), generator(net, "c", "L", 300)),
    "shared control, one at its limit": lambda net: (
        generator(net, "b", "L", 900),
        generator(net, "d", q=20),
    ),
    "a limit": lambda net: (generator(net, "b", q=10, target_v=420), generator(net, "c", q=400)),
}


@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.parametrize("element", POWSYBL)
def test_the_voltages_equal_pypowsybls(element, q_limits, read, voltages):
    net = chain()
    POWSYBL[element](net)
    ours = voltages(read(net.save_to_string()), q_limits)
    slack = {
        "slackBusSelectionMode": "NAME",
        "slackBusesIds": "A",
        "newtonRaphsonConvEpsPerEq": "1e-8",
    }
    settings = pypowsybl.loadflow.Parameters(
        distributed_slack=False, use_reactive_limits=q_limits, provider_parameters=slack
    )
    assert pypowsybl.loadflow.run_ac(net, settings)[0].status.name == "CONVERGED"
    theirs = (net.get_buses().v_mag / 400).tolist()
    assert [abs(voltage) for voltage in ours.values()] == pytest.approx(theirs, abs=2e-5)


def test_a_battery_that_holds_a_remote_voltage_is_said_to_be_approximated(read):
    net = chain()
    battery(net, True)
    if "regulating" not in net.get_batteries(all_attributes=True):
        pytest.skip("this pypowsybl does not say which voltage a battery holds")
    net.update_batteries(id="Bat", regulated_element_id="L", regulation_value=390)
    (said,) = read(net.save_to_string()).approximations
    assert "a battery holds its own voltage, and not a remote one: bus c" in said


def test_a_disconnected_generator_leaves_its_bus_idle(read):
    net = chain()
    generator(net, "c")
    net.disconnect("Gc")
    network = read(net.save_to_string())
    assert [bus.id for bus in network.buses if bus.idle] == ["c"]


def test_a_cgmes_model_may_be_a_folder(tmp_path):
    archive = Path(__file__).parents[1] / "faults/powsybl/converter_without_dc_line.zip"
    zipfile.ZipFile(archive).extractall(tmp_path)
    assert open_network(str(tmp_path)).buses == open_network(str(archive)).buses
