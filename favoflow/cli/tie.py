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
        str, typer.Argument(metavar="WELL", help="A LAS or CSV file, or a YAML file that describes a well.")
    ],
    output: Annotated[str, typer.Argument(metavar="OUTPUT", help="The store for the wavelet and the tied logs.")],
    overwrite: Overwrite = False,
    storage_options: Storage = None,
    **options: Any,
) -> None:
    """Tie a well: a time shift, and a wavelet with scale and phase for each angle."""
    from favoflow.flow.tie import tie as write_tie

    say(write_tie(source, well, output, overwrite, parse_storage_options(storage_options), **given(options)))
