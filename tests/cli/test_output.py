"""No output is lost, and no input is harmed."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

import oppdsl
from oppdsl.compiler.networks import Networks
from oppdsl.runner import batch, scenarios

COMMAND = [sys.executable, "-m", "oppdsl"]
POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


@pytest.fixture
def study(write):
    write("lines.csv", "from,to\n1,2\n2,3")
    return write("s.opp", "network lines.csv\nobserve all")


@pytest.mark.parametrize(
    ("arguments", "file"),
    [("lock", "s.opp.lock"), ("solve --csv a.csv", "a.csv"), ("test --junit a.xml", "a.xml")],
)
def test_files_are_written_though_the_pipe_is_closed(study, arguments, file):
    reader, writer = os.pipe()
    os.close(reader)
    ran = subprocess.run(
        [*COMMAND, *arguments.split(), study], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (ran.returncode, ran.stderr, Path(file).exists()) == (0, b"", True)


@POSIX
@pytest.mark.parametrize(
    ("redirection", "status"), [(">/dev/full", 2), (">&-", 0), (">&- 2>&-", 0)]
)
def test_a_full_or_closed_output_gives_no_traceback(study, redirection, status):
    ran = subprocess.run(
        ["sh", "-c", f'"$@" {redirection}', "sh", *COMMAND, "lock", study], stderr=subprocess.PIPE
    )
    assert (ran.returncode, b"Traceback" in ran.stderr) == (status, False)
    assert Path("s.opp.lock").exists()


@POSIX
@pytest.mark.parametrize("lines", [3, 60, 250])
def test_ctrl_c_during_the_imports_gives_no_traceback(study, lines):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "solve", study]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        while "oppdsl.cli.streams" not in process.stderr.readline():
            pass
        for _ in range(lines):
            process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130


def test_under_cp1252_the_marks_become_words(study):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    runs = (
        subprocess.run(
            [*COMMAND, "verify", study, "--pmus", bus], capture_output=True, env=environment
        )
        for bus in "21"
    )
    passing, failing = (ran.stdout for ran in runs)
    assert (b"ok observe all" in passing, b"FAILED observe all" in failing) == (True, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve s.opp --csv lines.csv --force", "is an input of this run"),
        ("solve s.opp --html s.opp --force", "is an input of this run"),
        ("test s.opp --junit ./out --csv out", "two outputs"),
        ("solve s.opp --csv out.xlsx", "says another format"),
        ("solve s.opp --svg out.html", "says another format"),
        ("solve s.opp --csv lines.csv/out.csv", "is not a folder"),
    ],
)
def test_a_bad_output_path_is_refused_before_solving(study, cli, monkeypatch, arguments, message):
    monkeypatch.setattr(batch.Batch, "solve", None)
    ran = cli(*arguments.split())
    assert (ran.status, message in ran.err) == (2, True)


def test_the_junit_file_has_only_the_attributes_that_jenkins_accepts(study, write, cli):
    """Those of junit-10.xsd, which the xUnit plug-in validates against."""
    counts = {"name", "tests", "failures", "errors"}
    allowed = {
        "testsuites": {*counts, "time"},
        "testsuite": {*counts, "time", "skipped", "file", "timestamp", "hostname", "id", "package"},
        "testcase": {"name", "time", "classname", "group"},
        "failure": {"type", "message"},
        "error": {"type", "message"},
    }
    (
        write("t.opp", "extends s.opp\nexpect pmus == 9"),
        write("u.opp", "network nothing\nobserve all"),
    )
    cli("test", ".", "--junit", "out.xml")
    elements = list(ElementTree.parse("out.xml").iter())
    assert {element.tag for element in elements} == allowed.keys()
    assert all(element.attrib.keys() <= allowed[element.tag] for element in elements)


@pytest.mark.parametrize("path", [r"C:\Users\me\a.raw", r"C:\grids\a.raw", r"C:\temp\new.raw"])
def test_a_windows_path_in_double_quotes_gets_the_remedy_that_fits(mistakes, path):
    assert "single quotes" in mistakes(f'network: "{path}"\nrules: [observe all]')


@pytest.mark.parametrize("limit", [float("inf"), 1e21, float("nan"), 0, -1])
def test_the_api_and_the_command_line_refuse_the_same_time_limits(study, cli, limit):
    with pytest.raises(oppdsl.InputError, match="the time limit is") as refusal:
        oppdsl.solve(study, time_limit=limit)
    assert refusal.value.diagnostics[0].remedy in cli("solve", study, f"--time-limit={limit}").err


@pytest.mark.parametrize(
    "arguments", [{"time_limit": "9"}, {"alternatives": -1}, {"alternatives": 1.5}]
)
def test_the_api_refuses_other_bad_arguments(study, arguments):
    with pytest.raises(oppdsl.InputError):
        oppdsl.solve(study, **arguments)


def test_the_time_limit_covers_reading_the_study(study, monkeypatch):
    now, load = [time.monotonic()], scenarios.load_study

    def slow_load(*arguments):
        now[0] += 40
        return load(*arguments)

    monkeypatch.setattr(scenarios.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(scenarios, "load_study", slow_load)
    assert scenarios.prepare(study, Networks())[0].task(100).seconds == pytest.approx(60)


@pytest.mark.parametrize(("columns", "widest"), [("70", 70), ("", 125)])
def test_long_lines_fit_the_width(write, cli, monkeypatch, columns, widest):
    monkeypatch.setenv("COLUMNS", columns)
    ran = cli("solve", write("a.opp", "network ieee300\nobserve all"))
    assert widest - 15 < max(map(len, ran.out.splitlines())) <= widest
    assert "9,0" not in ran.out.replace(", ", " ")
