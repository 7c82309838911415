"""The command line's commands and its own options."""

from __future__ import annotations

from importlib.metadata import version
from typing import Annotated

import typer

from oppdsl.cli import authoring, inspecting, solving
from oppdsl.cli.common import guarded

app = typer.Typer(
    help="PMU placement studies as code: proven optimal, and independently verified.",
    epilog="Exit status: 0 all passed; 1 a study or a placement did not; 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    solving.solve,
    solving.check,
    inspecting.verify,
    inspecting.audit,
    inspecting.explain,
    solving.test,
    solving.lock,
    inspecting.diff,
    inspecting.modal,
    inspecting.network,
    authoring.export,
    authoring.init,
    authoring.schema,
    authoring.lsp,
):
    app.command()(guarded(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"oppdsl {version('oppdsl')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass
