"""What a program can rely on in the command line: its flags, and the fields of its JSON."""

from typer.main import get_command

from oppdsl.cli import app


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
        keyed_by_bus = path.endswith(("channels", "channels[]", "participation", "merged"))
        inner = (fields(v, f"{path}.{'*' if keyed_by_bus else key}") for key, v in value.items())
        return {path}.union(*inner)
    if isinstance(value, list):
        return {path}.union(*(fields(item, f"{path}[]") for item in value))
    kinds = {bool: "boolean", int: "number", float: "number", str: "string"}
    return {path} if value is None else {path, f"{path}: {kinds[type(value)]}"}
