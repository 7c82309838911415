"""What a program can rely on: flags, the fields of JSON, and the names and arguments of the API."""

import dataclasses
import inspect

from typer.main import get_command

import oppdsl
from oppdsl.cli import app

KEYED_BY_BUS = ("channels", "channels[]", "participation", "merged", "currents", "losses")


def flags():
    return {
        name: sorted(
            flag
            for parameter in command.params
            for flag in (*parameter.opts, *parameter.secondary_opts)
            if flag.startswith("-")
        )
        for name, command in get_command(app).commands.items()
    }


def fields(value, path=""):
    """Each field's path, with the JSON type of each value that is not null."""
    if isinstance(value, dict):
        keyed_by_bus = path.endswith(KEYED_BY_BUS)
        inner = (fields(v, f"{path}.{'*' if keyed_by_bus else key}") for key, v in value.items())
        return {path}.union(*inner)
    if isinstance(value, list):
        return {path}.union(*(fields(item, f"{path}[]") for item in value))
    kinds = {bool: "boolean", int: "number", float: "number", str: "string"}
    return {path} if value is None else {path, f"{path}: {kinds[type(value)]}"}


def arguments():
    """For each function of the API, those that go by position, and those that need their name."""
    functions = (getattr(oppdsl, name) for name in oppdsl.__all__)
    return {
        function.__name__: [
            [p.name for p in inspect.signature(function).parameters.values() if p.kind == kind]
            for kind in (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        ]
        for function in filter(inspect.isfunction, functions)
    }


def attributes():
    """The public ones of each result class of the API."""
    classes = (getattr(oppdsl, name) for name in oppdsl.__all__)
    return {
        kind.__name__: sorted(
            name
            for name in {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
            if not name.startswith("_")
        )
        for kind in filter(dataclasses.is_dataclass, classes)
    }
