"""The command that says what a file holds."""

from typing import Annotated, Any

import typer

from favoflow.cli.application import command, given
from favoflow.cli.flags import READING, Storage
from favoflow.cli.terminal import say
from favoflow.io.credentials import parse_storage_options


@command(READING)
def info(
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...")], storage_options: Storage = None, **options: Any
) -> None:
    """Say what a file or store is taken for, with its units and ranges; for gathers, the geometry and spectrum."""
    from favoflow.views.summary import describe

    say(describe(sources, parse_storage_options(storage_options), **given(options)))
