"""Runs as JSON, CSV and JUnit XML."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from oppdsl.base.diagnostics import printable
from oppdsl.results.result import JSON_VERSION, Json, StudyRun

CSV_COLUMNS = (
    *("study", "scenario", "passed", "status", "verified", "count", "cost", "bound", "gap"),
    *("buses", "observed", "weight", "sori", "zib_rule", "pmus", "existing", "critical"),
    *("unobserved", "worst_error", "worst_error_bus", "median_error"),
)
_ERROR_COLUMNS = {"worst_error": "worst", "worst_error_bus": "bus", "median_error": "median"}
CSV_MARK = "study,scenario,passed,"
JUNIT_MARK = '<testsuites name="oppdsl"'
DRAWING_MARK = "<!-- Written by oppdsl -->"


def as_json(runs: Sequence[StudyRun]) -> Json:
    return {
        "version": JSON_VERSION,
        "results": [{**each.to_json(), "file": run.file} for run in runs for each in run.results],
        "errors": [diagnostic.to_json() for run in runs for diagnostic in run.errors],
    }


def as_csv(runs: Sequence[StudyRun]) -> str:
    """One row for each scenario."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(CSV_COLUMNS)
    for result in as_json(runs)["results"]:
        result |= {c: (result["accuracy"] or {}).get(key) for c, key in _ERROR_COLUMNS.items()}
        writer.writerow(_cell(result[column]) for column in CSV_COLUMNS)
    return text.getvalue()


def as_junit(runs: Sequence[StudyRun]) -> str:
    root = Element("testsuites", name="oppdsl")
    for run in runs:
        file = printable(run.file)
        suite = SubElement(root, "testsuite", name=file, file=file)
        if run.errors:
            case = SubElement(suite, "testcase", classname=file, name="study")
            failure = SubElement(case, "error", message=printable(run.errors[0].message))
            failure.text = "\n".join(map(str, run.errors))
        for result in run.results:
            case = SubElement(suite, "testcase", classname=file, name=printable(result.scenario))
            if not result.passed:
                clashes = (f"{each.span}: {each.rule} {each.fault}" for each in result.conflict)
                failure = SubElement(case, "failure", message=printable(result.problems[0]))
                failure.text = "\n".join(map(printable, (*result.problems, *clashes)))
    for element in (root, *root):
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            element.set(attribute, str(len(list(element.iter(tag)))))
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _cell(value: object) -> str:
    if isinstance(value, list):
        value = ", ".join(map(str, value))
    text = (
        ""
        if value is None
        else str(value).lower()
        if isinstance(value, bool)
        else printable(str(value))
    )
    # A leading apostrophe keeps a spreadsheet from running the cell as a formula.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
