"""Small files that were once misread or refused, each with its right reading."""

from pathlib import Path

import pytest

import oppdsl
from oppdsl.runner.inspection.grids import network_of
from oppdsl.stability.analysis import Analysis, Settings
from oppdsl.stability.system import Growth

FAULTS = Path(__file__).with_name("faults")
CHAIN = 5, 4, [3]


def source(name):
    path = FAULTS / name
    return (
        next(p for p in path.iterdir() if p.suffix in (".opp", ".yaml")) if path.is_dir() else path
    )


def grid(name):
    return network_of(str(source(name)))


def shape(network):
    return len(network.real_buses), len(network.branches), network.ids(network.zero_injection)


@pytest.mark.parametrize(
    ("name", "expected", "warning"),
    [
        ("tables/thousands-id", (7, 6, []), ""),
        ("tables/na-load", (4, 3, []), "'load' is #N/A, so no ZIB is assumed at bus 3"),
        ("tables/xlsx-hidden", (4, 3, []), "the hidden sheet 'old' is not read"),
        ("tables/xlsx-two-sheets", (6, 5, []), ""),
        ("tables/generator-sheet", (4, 3, []), ""),
        ("tables/header-only", (3, 0, []), "no branch in service reaches bus 1, 2, 3"),
        ("tables/load-header", (3, 2, [3]), ""),
        ("tables/layouts/adjacency.csv", (4, 3, []), ""),
        ("tables/layouts/edges_no_header.csv", (4, 3, []), ""),
        ("tables/layouts/edges_spaces.txt", (4, 3, []), ""),
        ("tables/layouts/pandapower_export.xlsx", (4, 3, [1, 2]), ""),
        ("raw/chain.raw", CHAIN, ""),
        ("raw/apostrophe.raw", CHAIN, ""),
        ("raw/version_in_comment.raw", CHAIN, ""),
        ("raw/one_title_line.raw", CHAIN, ""),
        ("raw/ic1_whole_case.raw", CHAIN, "IC = 1"),
        ("raw/self_loop.raw", CHAIN, "joins a bus to itself"),
        ("raw/breaker_as_line.raw", (4, 3, []), ""),
        ("raw/names.raw", (3, 2, [3]), ""),
        ("raw/v23.raw", (3, 2, [2]), ""),
        ("matpower/define_constants.m", CHAIN, ""),
        ("matpower/appended_unit.m", (5, 4, []), ""),
        ("powsybl/converter_without_dc_line.zip", (4, 3, []), "no ZIB is assumed at bus B3"),
        ("powsybl/detailed_vsc.xiidm", (4, 3, []), ""),
    ],
)
def test_the_grid_is_read_whole_and_warns_only_where_it_must(name, expected, warning):
    network = grid(name)
    assert shape(network) == expected
    assert [warning in each.message for each in network.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tables/open-quote", "lines.csv:3: error: a quote in this row is left open"),
        ("tables/bus-codes", "buses.csv:2: error: the bus types could follow a convention"),
        ("tables/column-501", "c501.csv:1: error: the table has more than 500 columns"),
        ("raw/w3_stat3_open_cb.raw", "open switches part it from the rest of bus 2"),
        ("matpower/linedata.m", "this is no MATPOWER case: it has busdata, linedata"),
        ("matpower/octave_text.mat", "this is Octave's text format"),
    ],
)
def test_what_cannot_be_read_is_refused_for_its_real_cause(name, message):
    with pytest.raises(oppdsl.InputError, match=message):
        grid(name)


@pytest.mark.parametrize(
    ("name", "bus", "voltage"),
    [
        ("raw/tiny_x.raw", 5, 0.9845),
        ("raw/facts_mode2.raw", 4, 0.8900),
        ("matpower/slack_unit_off.m", 2, 1.05),
        ("powsybl/tie_400_380.xiidm", "d", 0.9645),
        ("powsybl/hvdc_unsolved.xiidm", "d", 0.9555),
        ("powsybl/svc_unsolved.xiidm", "d", 0.9773),
        ("powsybl/remote_unsolved.xiidm", "d", 1.0375),
    ],
)
def test_the_power_flow_gives_the_right_voltage(name, bus, voltage, voltages):
    assert abs(voltages(grid(name))[bus]) == pytest.approx(voltage, abs=6e-5)


def test_a_generator_is_released_from_a_limit_that_it_no_longer_needs(voltages):
    found = voltages(grid("matpower/qlimit_release.m"), q_limits=True)
    assert [abs(found[bus]) for bus in (2, 3, 4)] == pytest.approx([1.0008, 1, 0.9897], abs=6e-5)


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("tables/thousands-id", (3, 3)),
        ("tables/xlsx-hidden", (2, 2)),
        ("tables/generator-sheet", (2, 2)),
        ("tables/substation-case", (2, 12)),
    ],
)
def test_the_plan_has_the_right_count_and_cost(name, figures):
    result = oppdsl.solve(source(name))
    assert (result.count, result.cost) == figures


@pytest.mark.parametrize("command", ["solve", "check", "test"])
def test_what_could_change_the_answer_is_a_warning_in_every_command(command, cli):
    ran = cli(command, source("tables/na-load"))
    assert ran.status == 0
    assert "buses.csv:4: warning: 'load' is #N/A" in ran.err


def test_a_node_out_of_service_disconnects_what_stands_on_it():
    assert grid("raw/node_off.raw").branches == grid("raw/node_off_ref.raw").branches


def test_substations_with_one_name_and_two_numbers_stay_apart():
    assert len(set(grid("raw/sub_same.raw").substations)) == 6


def test_the_dummy_bus_of_a_multi_section_line_is_no_site(solve):
    lines = f'network "{source("raw/multisection.raw").as_posix()}"', "observe all"
    assert solve(*lines).pmus == [1, 3]
    assert solve(*lines, "install pmu at [2]").pmus == [2]


def test_a_breaker_written_as_a_line_keeps_both_bus_numbers():
    network = grid("raw/breaker_as_line.raw")
    assert network.find(4) == network.find(3)


def test_a_version_30_table_of_angles_is_looked_up_by_angle():
    assert grid("raw/v30_angle_table.raw").branches[0].impedance == pytest.approx(0.15j)


def test_a_wind_machine_is_limited_by_its_power_factor():
    wind = grid("raw/wmod2.raw").generators[1]
    assert (wind.q_min, wind.q_max) == pytest.approx((-3.287, 3.287), abs=1e-3)


def test_zcod_says_which_impedances_a_correction_factor_acts_on():
    legs = [[b.impedance.imag for b in grid(f"raw/zcod{n}.raw").branches[1:]] for n in (0, 1)]
    assert legs[0] == pytest.approx([0.03 * 1.5, 0.07, 0.13])
    assert legs[1] == pytest.approx([0.055, 0.095, 0.105])


def test_a_slack_without_a_machine_is_named_as_the_cause(cli):
    ran = cli("modal", source("raw/slack_no_machine.raw"))
    assert (ran.status, "slack bus 1 has no generator in service" in ran.err) == (2, True)


def test_define_constants_converts_the_units():
    analysis = Analysis.of(
        grid("matpower/define_constants.m"), Growth(), Settings([(0, False)], 1, True, False)
    )
    assert analysis.modes[0][0].eigenvalue.real == pytest.approx(2.2975, abs=1e-4)


def test_a_quote_in_the_title_of_a_long_file_does_not_upset_the_sniffing(read):
    buses = "".join(f"{n},'BUS NUMBER {n:>40}',132.0,1,1,1,1,1.0,0.0\n" for n in range(6, 2601))
    text = source("raw/chain.raw").read_text().replace("chain of five", '"summer peak')
    assert len(read(text.replace("0 / end", f"{buses}0 / end", 1)).buses) == 2600
