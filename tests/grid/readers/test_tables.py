import io
import zipfile

import openpyxl
import pytest

import oppdsl
from oppdsl.base import files
from oppdsl.runner.inspection.grids import network_of
from tests.grid.samples import BRANCHES, BUSES, CDF, MATPOWER

STUDY = "network: {buses: buses.csv, branches: branches.csv}\nrules: [observe all]"


@pytest.fixture
def tables(write):
    def read(buses=BUSES, branches=BRANCHES):
        write("buses.csv", buses), write("branches.csv", branches)
        return network_of(str(write("study.yaml", STUDY)))

    return read


def test_tables_and_cdf_read_like_the_matpower_twin(tables, read, voltages):
    for network in (tables(), read(CDF)):
        assert voltages(network) == pytest.approx(voltages(read(MATPOWER)))
        assert network.ids(network.zero_injection) == [2]


def test_cdf_cards_are_read_by_column_where_fields_are_blank_or_touch(read):
    blanked = CDF.replace("     50.0     20.0      0.0     0.0", " -50000.00-200000.00" + " " * 15)
    assert read(blanked).buses[2].load == -50000 - 200000j
    assert read(CDF).buses[1].name == "Tap 1"


def test_a_cut_cdf_file_is_refused(refusal):
    assert ":12: error: the branch data has no closing -999" in refusal(
        "\n".join(CDF.splitlines()[:12])
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: f"Réseau\n\n{text}".encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "sep=;\n" + text.replace(",", ";"),
        lambda text: text.upper().replace(",", " , ").replace("\n", "\n,,,\n\n"),
        lambda text: text.replace("\n2,", "\n2.0,").replace("From Bus,To Bus", "fbus,tbus"),
    ],
)
def test_tables_as_people_save_them_read_the_same(tables, save):
    clean, saved = tables(), tables(save(BUSES), save(BRANCHES))
    assert (saved.buses, saved.branches, saved.generators) == (
        clean.buses,
        clean.branches,
        clean.generators,
    )


def test_a_workbook_may_hold_both_tables(read, tables):
    workbook, buffer = openpyxl.Workbook(), io.BytesIO()
    for text in (BRANCHES, BUSES.replace(",50,", ",1.234,")):
        sheet = workbook.create_sheet()
        sheet.append(["A title"])
        for row in text.splitlines():
            sheet.append(
                [float(cell) if cell[:1].isdigit() else cell or None for cell in row.split(",")]
            )
    workbook.save(buffer)
    network = read(buffer.getvalue())
    assert (network.branches, network.buses[2].load) == (tables().branches, 1.234 + 20j)


@pytest.mark.parametrize(("other", "load"), [("2,5", 1234), ("2.5", 1.234)])
def test_other_cells_settle_a_doubtful_mark(tables, other, load):
    buses = f"bus;load;gen\n1;1.234;0\n2;{other};0"
    assert tables(buses, "from;to\n1;2").buses[0].load == load


@pytest.mark.parametrize(
    ("buses", "branches", "message"),
    [
        (
            "bus;load;gen\n1;1.234;0\n2;0;0",
            "from;to\n1;2",
            "buses.csv:2: error: '1.234' under 'load' could",
        ),
        (BUSES + "5,1,PQ,0,0,0,,0", BRANCHES, "buses.csv:7: error: bus 5 is defined twice"),
        (BUSES + "Total,,,80,30,20,,", BRANCHES, "buses.csv:7: error: 'Total' looks like a row of"),
        (BUSES, BRANCHES + "4,9,0,1,0,", "branches.csv:6: error: this branch names bus 9"),
        (BUSES, BRANCHES + "4,3,0", "branches.csv:6: error: this row has 3 cells"),
        (BUSES, "a,b\n1,2", "branches.csv:1: error: found no header row"),
        (BUSES, "from,to,status\n1,2,maybe", "branches.csv:2: error: 'maybe' under 'status'"),
    ],
)
def test_a_broken_table_is_refused_with_its_line(tables, buses, branches, message):
    with pytest.raises(oppdsl.InputError, match=message):
        tables(buses, branches)


def test_names_that_look_the_same_are_one_bus(tables):
    network = tables("bus\nCafe\u0301\u00a0Nord\nb", "from,to\nCaf\u00e9 Nord,b")
    assert [bus.id for bus in network.buses] == ["Caf\u00e9 Nord", "b"]


def test_loads_without_generation_are_not_enough_to_tell_zibs(tables):
    assert not tables("bus,load\n1,0\n2,5", "from,to\n1,2").has_injections


def test_files_past_the_limits_are_refused(refusal, monkeypatch):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 3 * files.MEGABYTE)
    monkeypatch.setattr(files, "MAX_UNZIPPED_BYTES", files.MEGABYTE)
    assert "unzips to more than 1 MB" in refusal(buffer.getvalue())
    monkeypatch.setattr("oppdsl.grid.sources.MAX_GRID_BYTES", 100)
    assert "larger than the limit" in refusal(MATPOWER)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "rows",
    [
        ["from,to,remark", "1,2,new", '2,3,"', '3,4,"', "4,5,old"],
        ["from,remark,to", "1,new,2", '2,",3', '3,",4', "4,old,5"],
        ["remark,from,to", "new,1,2", '"a,2,3', 'b",3,4', "old,4,5"],
    ],
)
def test_two_stray_quotes_cannot_swallow_the_row_between_them(rows, delimiter, write, mistakes):
    write("lines.csv", "\n".join(rows).replace(",", delimiter))
    said = mistakes("network lines.csv; observe all", "s.opp")
    assert "lines.csv:3: error: a quote in this row is left open" in said


def test_a_remark_may_still_run_over_several_lines(write, solve):
    write("lines.csv", 'from,to,remark\n1,2,"rebuilt, in\npart\n"\n2,3,old')
    assert solve("network lines.csv", "observe all").buses == 3
