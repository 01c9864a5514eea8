"""The command that opens the viewer."""

import sys
from contextlib import suppress
from typing import Annotated, Any

import typer

from favoflow.cli.application import command
from favoflow.cli.flags import Flags, Storage, Variable
from favoflow.io.credentials import parse_storage_options

START: Flags = (
    "What is shown",
    [
        ("tops", "FILE", "The wells' tops and fluids: a table of well, name, depth and any base."),
        ("inline", "N", "Where the cursor starts."),
        ("crossline", "N", "Where the cursor starts."),
        ("window", "START,END", "The times that are shown first, as in 3s,3.4s."),
        ("read_limit", "MB", "The most that is read for one map; default 200."),
    ],
)
OUTLINES: Flags = (
    "Outlines and the prospect test",
    [
        ("folder", "FOLDER", "Where outlines are saved; default: here."),
        ("wavelet", "FILE", "Default: a result's own, or else an estimate."),
        ("model", "FILE", "The layers around the target; default: a layer fit's own."),
        ("target", "LAYER", "That model's layer, by number or name."),
        ("geometry", "NAME", "How the gathers were flattened: angle, stretched or unstretched."),
    ],
)


@command(START, OUTLINES)
def view(
    stores: Annotated[list[str], typer.Argument(metavar="STORE...", help="Gathers and results of one survey.")],
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free one.")] = 0,
    address: Annotated[
        str, typer.Option(metavar="HOST", help="Any other lets other machines in, without a password.")
    ] = "127.0.0.1",
    variable: Variable = None,
    wells: Annotated[
        list[str] | None, typer.Option("--well", metavar="WELL", help="A tie, or a well's YAML file; may be repeated.")
    ] = None,
    horizons: Annotated[
        list[str] | None, typer.Option("--horizon", metavar="FILE", help="The map follows the first; may be repeated.")
    ] = None,
    storage_options: Storage = None,
    **options: Any,
) -> None:
    """Look at gathers and results in a browser: a map, a section and a gather, linked."""
    import threading
    import webbrowser

    from favoflow.views.viewer.launch import serve

    def announce(url: str) -> None:
        print(f"The viewer is at {url} until you press Ctrl-C", flush=True)
        if sys.stdout.isatty():
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    options |= {"variable": variable, "wells": wells, "horizons": horizons}
    with suppress(KeyboardInterrupt):
        serve(stores, announce, address, port, parse_storage_options(storage_options), **options)
