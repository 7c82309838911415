import math

import pytest

from oppdsl.grid.readers.psse.raw import split_fields
from tests.grid.samples import MATPOWER, raw

VERSIONS = range(30, 36)


@pytest.mark.parametrize("version", VERSIONS)
def test_each_version_reads_like_the_matpower_twin(read, voltages, version):
    network = read(raw(version))
    assert voltages(network) == pytest.approx(voltages(read(MATPOWER)))
    assert network.ids(network.zero_injection) == [2]
    assert [each.capacity for each in network.generators] == [200, 40]


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        ("1,'A, B / C ',2 / remark", ["1", "A, B / C", "2"]),
        ("1,'O'HARE',2", ["1", "O'HARE", "2"]),
        ("1,'JAMES' BAY',2", ["1", "JAMES' BAY", "2"]),
        ("1,'JAMES' ',2", ["1", "JAMES'", "2"]),
        ("1 'A B' 2 \"it's\" ''", ["1", "A B", "2", "it's", ""]),
        ("1,, 3 ,,", ["1", "", "3", ""]),
        ("@! I, J", []),
    ],
)
def test_fields_are_split_as_psse_writes_them(line, fields):
    assert split_fields(line) == fields


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", " "),
        lambda text: text.removesuffix("Q\n"),
        lambda text: "@! IC\n" + text.replace("\n3,", "\n\n@! remark\n3,"),
        lambda text: text.replace("1,1,1,50,20,0,0,0,0,1", ",,,50,20"),
        lambda text: text.replace("1,2,'1'", "1,-2,'1'"),
        lambda text: text[: text.index("0 / end of area")] + "Q",
    ],
)
def test_other_spellings_give_the_same_grid(read, change):
    plain, other = read(raw(34)), read(change(raw(34)))
    assert (other.buses, other.branches) == (plain.buses, plain.branches)


@pytest.mark.parametrize("parts", ["7,0,0,0,0,0", "0,0,7,0,0,0", "0,0,0,0,7,0"])
def test_each_load_component_counts(read, parts):
    network = read(raw(load=f"2,'1',1,1,1,{parts}"))
    assert (network.buses[1].load_mw, network.ids(network.zero_injection)) == (7, [3, 4])


def test_an_admittance_load_equals_a_shunt(read, voltages):
    as_load = read(raw(fixed_shunt="", load="2,'1',1,1,1,0,0,0,0,5,-30"))
    assert voltages(as_load) == pytest.approx(
        voltages(read(raw(fixed_shunt="2,'1',1,5,-30", load="")))
    )


CONVERTER = "{},2,20,10,0,5,230,0.5,1"


@pytest.mark.parametrize(
    ("version", "section", "record"),
    [
        (33, "switched_shunt", "2,1,0,{on},1.05,0.95,0,100,'',0"),
        (35, "switched_shunt", "2,'1',1,0,{on},1.05,0.95,0,0,100,'',0"),
        (33, "facts", "'F',2,0,{on},0,0,1"),
        (30, "facts", "1,3,2,{on},10,0,1"),
        (33, "dc", f"'D',{{on}},5,10,250\n{CONVERTER.format(2)}\n{CONVERTER.format(3)}"),
        (33, "vsc", "'V',{on},1\n3,1,1,100,1\n2,2,1,10,1"),
        (33, "multi_terminal", f"'M',1,1,1,{{on}},2\n{CONVERTER.format(2)}\n1,2\n1,2,'1'"),
        (33, "gne", "'G','X',1,2,1,0,0\n{on},1,1\n0.0"),
        (33, "induction", "2,'1',{on}"),
    ],
)
def test_a_device_in_service_makes_its_bus_no_zib(read, version, section, record):
    on, off = (read(raw(version, **{section: record.format(on=state)})) for state in (1, 0))
    assert (on.ids(on.zero_injection), off.ids(off.zero_injection)) == ([], [2])
    assert len(on.branches) == 4


@pytest.mark.parametrize(
    "transformer",
    [
        "2,4,0,'1',2,1,1,0.001,-0.002\n0.01,0.20\n225.4,0,3\n115",
        f"2,4,0,'1',3,2,1,0.001,-0.002\n0.005,0.10,50\n{225.4 / 220},220,3\n1,0",
        f"2,4,0,'1',1,3,2,100000,{2 * math.hypot(0.001, 0.002)}\n"
        f"250000,{math.hypot(0.005, 0.1)},50\n0.98,0,3\n1",
        f"2,4,0,'1',1,1,1,0.001,-0.002\n{0.01 / 1.21},{0.2 / 1.21}\n{0.98 * 1.1},0,3\n1.1",
    ],
)
def test_every_unit_convention_gives_the_same_transformer(read, transformer):
    branch = read(raw(transformer=transformer)).branches[-1]
    assert branch[2:7] == pytest.approx((0.01 + 0.2j, 0, 0.98, 3, 0.001 - 0.002j))


@pytest.mark.parametrize(
    ("version", "rates", "table"),
    [(33, 3, "7,0.9,1,1.1,2"), (34, 12, "7,0.9,1,0,1.1,2,0,0,0,0")],
)
def test_an_impedance_correction_table_is_interpolated(read, version, rates, table):
    transformer = f"2,4,0,'1'\n0,0.2\n1,0,0,{'0,' * rates}0,0,1.1,0.9,1.1,0.9,33,7\n1"
    network = read(raw(version, transformer=transformer, correction=table))
    assert network.branches[-1].impedance == pytest.approx(0.3j)


def three_windings(status=1):
    return f"2,4,3,'1',1,1,1,0,0,2,'T',{status}\n0,0.3,100,0,0.5,100,0,0.4,100\n1\n1\n1"


@pytest.mark.parametrize(
    ("status", "ends"), [(1, [2, 3, 4]), (2, [2, 3]), (3, [2, 4]), (4, [3, 4])]
)
def test_the_status_picks_the_windings_of_a_star(read, status, ends):
    network = read(raw(transformer=three_windings(status)))
    assert network.ids(network.neighbours[5]) == ends
    legs = {network.buses[b.start].id: b.impedance for b in network.branches if b.end == 5}
    assert legs == pytest.approx({bus: {2: 0.1j, 4: 0.2j, 3: 0.3j}[bus] for bus in ends})


def test_the_magnetising_of_three_windings_stands_at_the_first_bus(read):
    network = read(raw(transformer=three_windings().replace("0,0,2,'T'", "0.001,-0.004,2,'T'")))
    assert [branch.start_shunt for branch in network.branches[-3:]] == [0.001 - 0.004j, 0, 0]
    assert network.buses[5].shunt == 0


def test_a_star_point_is_a_zib_but_no_site_and_no_bus(write, solve):
    write("grid.raw", raw(branch="", transformer=three_windings()))
    result = solve("network grid.raw", "observe [2, 3, 4]")
    assert (result.count, result.buses, result.zero_injection) == (2, 5, ())


def test_twin_three_winding_transformers_give_dependent_equations(write, solve):
    """Both star points hold V3 and V4 in the same proportion, so neither can be solved for."""
    study = (
        "network grid.raw",
        "zero injection { buses none; rule simultaneous }",
        "observe [2, 3, 4]",
    )
    write("grid.raw", raw(branch="", transformer=f"{three_windings()}\n{three_windings()}"))
    assert solve(*study).count == 2
    unlike = three_windings().replace("0.4", "0.45")
    write("grid.raw", raw(branch="", transformer=f"{three_windings()}\n{unlike}"))
    assert solve(*study).count == 1


@pytest.mark.parametrize(("closed", "buses"), [(1, 4), (0, 5)])
def test_a_closed_switching_device_merges_its_buses(read, closed, buses):
    network = read(raw(34, switching_device=f"2,3,'1',0.0001,{'0,' * 12}{closed}"))
    assert (len(network.buses), len(network.zero_injection)) == (buses, 1 - closed)


SUBSTATION = (
    "1,'Hill',0,0\n1,'A',3,1\n2,'B',3,1\n0\n1,2,'1','S',2,{}\n0\n3,1,'B',2,'1'\n3,2,'L','1'\n0"
)


def test_a_substation_names_its_buses_unless_an_open_breaker_splits_one(read, refusal):
    assert read(raw(35, substation=SUBSTATION.format(1))).buses[2].substation == "Hill"
    assert "open switches part it from the rest of bus 3" in refusal(
        raw(35, substation=SUBSTATION.format(0))
    )
    assert read(raw(35, substation=SUBSTATION.format(0), load="3,'1',0,1,1,5")).buses[2].load == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(28), ":1: error: this case record states version 28"),
        (raw(load="9,'1',1,1,1,5"), ":10: error: this load names bus 9"),
        (raw().replace("4,'Mill'", "3,'Mill'"), ":7: error: bus 3 is defined twice"),
        (raw(load="3,'1',1,1,1,5O"), ":10: error: this load record has '5O' for PL"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(refusal, text, message):
    assert message in refusal(text)


def test_a_file_cut_at_any_line_before_its_last_section_is_refused(refusal):
    lines = raw(31).splitlines()
    for count in range(1, len(lines) - 1):
        assert "cut short" in refusal("\n".join(lines[:count]))


@pytest.mark.parametrize(
    ("rules", "count"),
    [
        ("observe [2, 3, 4] after any pmu loss", 3),
        ("observe [2, 3, 4] after any line outage", 3),
        ("observe [2, 3, 4] after any line outage except islanded", 2),
        ("observe [2, 3, 4]; limit channels to 1; stages [1, rest]", 2),
    ],
)
def test_star_points_work_with_the_other_rules(write, cli, rules, count):
    write("grid.raw", raw(branch="", transformer=three_windings()))
    study = write("study.opp", f"network grid.raw\n{rules}")
    assert cli("lock", study, "--json").result["count"] == count
    assert cli("test", study).status == cli("solve", study, "--html", "a.html").status == 0
