"""The command that ties a well."""

from typing import Annotated, Any

import typer

from favoflow.cli.application import command, given
from favoflow.cli.flags import TIE, WELL, Overwrite, Storage
from favoflow.cli.terminal import say
from favoflow.io.credentials import parse_storage_options


@command(WELL, TIE)
def tie(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A store of angle gathers or stacks.")],
    well: Annotated[
        list[str],
        typer.Argument(metavar="WELL...", help="A LAS or CSV file, or a YAML file for each of one or more wells."),
    ],
    output: Annotated[str, typer.Argument(metavar="OUTPUT", help="The store for the wavelet and the tied logs.")],
    overwrite: Overwrite = False,
    storage_options: Storage = None,
    **options: Any,
) -> None:
    """Tie wells: their times, and one wavelet with a scale and phase for each angle."""
    from favoflow.flow.tie import tie as write_tie

    say(write_tie(source, well, output, overwrite, parse_storage_options(storage_options), **given(options)))
