import numpy as np
import pytest

powsybl = pytest.importorskip("pypowsybl")


def solved(name):
    network = getattr(powsybl.network, name)()
    regulating = network.get_generators().query("voltage_regulator_on")
    slack = regulating.loc[regulating.target_p.idxmax(), "bus_id"]
    settings = powsybl.loadflow.Parameters(
        distributed_slack=False,
        use_reactive_limits=False,
        provider_parameters={
            "newtonRaphsonConvEpsPerEq": "1e-9",
            "slackBusSelectionMode": "NAME",
            "slackBusesIds": slack,
        },
    )
    powsybl.loadflow.run_ac(network, settings)
    return network


@pytest.mark.parametrize(
    "name", ["create_ieee14", "create_ieee300", "create_micro_grid_be_network"]
)
def test_xiidm_holds_pypowsybls_own_solution(read, voltages, name):
    network = read(solved(name).save_to_string("XIIDM"))
    stored = {bus.id: bus.voltage for bus in network.buses if not bus.star}
    ours = voltages(network)
    turn = next(ours[bus] / stored[bus] for bus in stored)
    assert np.array([ours[bus] / turn for bus in stored]) == pytest.approx(
        list(stored.values()), abs=2e-5
    )


def test_cgmes_has_readable_ids_and_the_same_zibs(read):
    network = read(solved("create_ieee14").save_to_binary_buffer("CGMES").getvalue())
    assert (network.format, len(network.buses), len(network.zero_injection)) == ("cgmes", 14, 1)
    assert all(bus.id.startswith("Bus ") for bus in network.buses)


def test_converters_and_compensators_are_unknown_injections(read):
    network = read(powsybl.network.create_four_substations_node_breaker_network().save_to_string())
    assert (len(network.buses), len(set(network.islands)), network.zero_injection) == (5, 2, set())


def test_a_disconnected_line_is_no_branch(read):
    network = powsybl.network.create_ieee14()
    network.update_lines(id="L7-8-1", connected1=False)
    assert len(set(read(network.save_to_string()).islands)) == 2


def test_a_cut_file_or_a_doctype_is_refused(refusal):
    text = powsybl.network.create_ieee14().save_to_string()
    assert "pypowsybl cannot read" in refusal(text[:2000])
    assert "DOCTYPE" in refusal(text.replace("?>", '?><!DOCTYPE x [<!ENTITY y "z">]>', 1))
