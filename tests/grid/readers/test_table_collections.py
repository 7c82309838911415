"""Tables as people keep them, and what damage to one may and may not do."""

import io

import networkx as nx
import openpyxl
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import oppdsl
from oppdsl.runner.inspection.grids import network_of

BUSES = [["bus", "load", "generation"], [1, 0, 50], [2, 20, 0], [3, 0, 0], [4, 10, 0], [5, 0, 0]]
LINES = [["from", "to", "status"], [1, 2, 1], [2, 3, 1], [3, 4, 1], [4, 5, 1], [5, 1, 1], [2, 4, 0]]


def text_of(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def zibs(network):
    return network.ids(network.zero_injection)


@pytest.fixture
def from_files(write):
    def read(**tables):
        files = {role: write(f"{role}.csv", text_of(rows)).name for role, rows in tables.items()}
        return network_of(str(write("s.yaml", f"network: {files}\nrules: [observe all]")))

    return read


DAMAGE = [
    "",
    "#N/A",
    "#REF!",
    "n/a",
    "?",
    "-",
    "x",
    '"',
    "1,",
    "1 2",
    "1;2",
    "O",
    "=A1",
    "nan",
    "\n",
]


@settings(max_examples=400, suppress_health_check=list(HealthCheck))
@given(st.data())
def test_damage_to_one_cell_or_row_never_changes_the_grid_in_silence(from_files, data):
    """Changing one number to another would leave a clean table, so that is not drawn."""
    tables = {"buses": [row[:] for row in BUSES], "branches": [row[:] for row in LINES]}
    with_buses = data.draw(st.booleans())
    tables = tables if with_buses else {"branches": tables["branches"]}
    clean = from_files(**tables)
    rows = tables[data.draw(st.sampled_from(sorted(tables)))]
    row, column = data.draw(st.integers(0, len(rows) - 1)), data.draw(st.integers(0, 2))
    match data.draw(st.sampled_from(["replace", "prefix", "drop", "insert", "move"])):
        case "replace":
            rows[row][column] = data.draw(st.sampled_from(DAMAGE))
        case "prefix":
            rows[row][column] = data.draw(st.sampled_from('"#~x')) + str(rows[row][column])
        case "drop":
            del rows[row][column]
        case "insert":
            rows[row].insert(column, "")
        case "move":
            rows.insert(data.draw(st.integers(0, len(rows))), rows.pop(row))
    try:
        damaged = from_files(**tables)
    except oppdsl.InputError:
        return

    def meaning(network):
        return sorted(sorted(map(str, network.ids(b[:2]))) for b in network.branches), zibs(network)

    assume(rows[0] != ["from", "to", "x"])  # a clean table of reactances
    # A grid without known injections refuses `auto`, which is an error too.
    refused = clean.has_injections and not damaged.has_injections
    assert damaged.warnings or refused or meaning(damaged) == meaning(clean)


def test_generators_loads_and_transformers_may_have_files_of_their_own(from_files):
    network = from_files(
        branches=LINES[:3],
        transformers=[["HV Bus", "LV Bus"], [3, 4], [4, 5]],
        generators=[
            ["ID", "Bus", "Pmax", "Status", "Fuel"],
            ["G1", 1, 90, 1, "gas"],
            ["G2", 5, 9, 0, "oil"],
        ],
        loads=[["Bus", "MW"], [2, 5], [2, 7], [4, "#N/A"]],
    )
    assert (zibs(network), network.buses[1].load) == ([3, 5], 12)
    assert [branch.transformer for branch in network.branches] == [False, False, True, True]
    assert (network.generators[0].fuel, network.buses[4].idle) == ("gas", True)


def test_a_folder_in_the_layout_of_rts_gmlc_is_read_whole(write, voltages):
    write(
        "rts/bus.csv",
        "Bus ID,Bus Name,BaseKV,Bus Type,MW Load,MVAR Load,MW Shunt G,MVAR Shunt B,Area\n"
        + text_of(
            [
                [1, "A", 138, "Ref", 0, 0, 0, 0, 1],
                *([n, "B", 138, "PQ", 9 * (n == 5), 0, 0, 0, 1] for n in (2, 3, 4, 5)),
            ]
        ),
    )
    write(
        "rts/branch.csv",
        "UID,From Bus,To Bus,R,X,B,Tr Ratio\n"
        + text_of([f"A{n}", n, n + 1, 0, 0.1, 0, 1.03 * (n == 4)] for n in range(1, 5)),
    )
    write(
        "rts/gen.csv",
        "GEN UID,Bus ID,Gen ID,Fuel,MW Inj,V Setpoint p.u.,PMax MW\n"
        "a,1,1,Oil,9,1.04,20\nb,2,1,Solar,0,1,5",
    )
    write("rts/dc_branch.csv", "UID,From Bus,To Bus,MW Load\nDC1,3,5,100")
    write("rts/reserves.csv", "Reserve Product,Requirement (MW)\nSpin,40")
    network = network_of("rts")
    assert (zibs(network), len(network.branches), network.warnings) == ([4], 4, ())
    assert (network.branches[3].ratio, network.branches[3].circuit) == (1.03, "A4")
    assert abs(voltages(network)[1]) == pytest.approx(1.04)
    study = write("s.opp", "network { buses rts/bus.csv; branches rts/branch.csv }\nobserve all")
    assert "gen.csv lies beside the tables" in str(network_of(str(study)).warnings)


def test_a_pypsa_folder_is_read_in_its_own_units(write):
    write(
        "net/buses.csv",
        "name,v_nom,carrier\n" + text_of([[n, 20, "AC"] for n in "abcde"] + [["h2", 1, "H2"]]),
    )
    write("net/lines.csv", "name,bus0,bus1,x,r\nl1,a,b,2,0.4\nl2,b,c,2,0\nl3,c,d,2,0")
    write("net/transformers.csv", "name,bus0,bus1,x,s_nom\nt,d,e,0.1,50")
    write("net/generators.csv", "name,bus,control,p_nom\ng,a,Slack,10")
    write("net/loads.csv", "name,bus\ncity,e")
    write("net/links.csv", "name,bus0,bus1\nelectrolysis,b,h2")
    write("net/storage_units.csv", "name,bus\nbattery,d")
    network = network_of("net")
    assert (network.format, zibs(network)) == ("pypsa", ["c"])
    assert [branch.impedance for branch in network.branches[::3]] == pytest.approx(
        [0.1 + 0.5j, 0.2j]
    )


@pytest.mark.parametrize(
    ("sheets", "expected", "warning"),
    [
        ({"Notes": [["made in May"]], "Costs": [["bus", "cost"], [3, 9]]}, [3, 5], ""),
        ({"Wind_farms": [["Connection bus", "MW"], [3, 40]]}, [5], "'Wind farms' is not read"),
        ({"Planned": [["from", "to"], [3, 1]]}, [5], "branches of 'Planned' may not be in service"),
        ({"HVDC": [["from", "to"], [3, 1]]}, [5], ""),
        ({"Loads": [["bus", "MW"], [5, "=A1*2"]]}, [3], "a load has no value"),
    ],
)
def test_every_further_sheet_is_accounted_for(read, sheets, expected, warning):
    network = read(workbook(Buses=BUSES, Lines=LINES, **sheets))
    assert (zibs(network), len(network.branches)) == (expected, 5)
    assert warning in str(network.warnings) if warning else not network.warnings


def test_an_unknown_column_of_power_makes_no_zib_and_stays_an_attribute(from_files):
    extra = [["Solar (MW)", "Fault MVA"], [0, 9], [0, 9], [4, 9], [0, 9], [0, 9]]
    network = from_files(buses=[a + b for a, b in zip(BUSES, extra, strict=True)], branches=LINES)
    assert (zibs(network), network.columns["solar_mw"].values[2]) == ([5], 4)


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0",
        "a;b;c\n1;1;0\n1;1;1\n0;1;1",
        "0 1 0\n0 0 1\n0 0 0",
        "# edges\na b\nb c",
        "1,2\n2,1\n2,3\n3,2",
    ],
)
def test_matrices_and_bare_edge_lists_give_their_branches(read, text):
    network = read(text)
    assert (len(network.buses), [branch[:2] for branch in network.branches]) == (
        3,
        [(0, 1), (1, 2)],
    )


def test_a_matrix_that_is_not_symmetric_is_refused(refusal):
    assert ":1: error: the matrix joins bus 1 to 3" in refusal("0,1,1\n1,0,1\n0,1,0")


def test_graphml_gives_nodes_edges_and_their_data(read):
    graph = nx.MultiGraph([(1, 2, {"x": 0.1}), (1, 2, {"x": 0.2}), (2, 3, {"x": 0.1})])
    nx.set_node_attributes(graph, {1: 0.0, 2: 0.0, 3: 1.234}, "load")
    nx.set_node_attributes(graph, {1: 5.0, 2: 0.0, 3: 0.0}, "generation")
    network = read("\n".join(nx.generate_graphml(graph)))
    assert (zibs(network), network.buses[2].load) == ([2], 1.234)
    assert [branch.impedance for branch in network.branches] == [0.1j, 0.2j, 0.1j]


@pytest.mark.parametrize(
    "content",
    [
        "Dear colleague,\nthe grid follows.",
        '{"a": 1}',
        "<html></html>",
        b"\x89PNG\0\0",
        "1 2 3 4\n5 6 7",
    ],
)
def test_a_file_of_an_unknown_kind_is_called_that_with_the_list_of_formats(refusal, content):
    message = refusal(content)
    assert "not a grid in a known format" in message
    assert "PowerWorld aux" in message
