"""The commands that hand results on."""

from typing import Annotated, Any

import typer

from favoflow.cli.application import command
from favoflow.cli.flags import ALONG, CLUSTER, SHOWN, Overwrite, Storage, Variable
from favoflow.cli.terminal import progress_bar, say
from favoflow.io.credentials import parse_storage_options


@command(ALONG, CLUSTER)
def export(
    store: Annotated[str, typer.Argument(metavar="STORE")],
    output: Annotated[
        str,
        typer.Argument(metavar="OUTPUT", help="Its ending gives the format: .sgy, .txt, .csv, .zmap, .irap or .wlt."),
    ],
    variable: Variable = None,
    overwrite: Overwrite = False,
    storage_options: Storage = None,
    **options: Any,
) -> None:
    """Write a volume as SEG-Y, maps as text or grids, or a wavelet as text."""
    from favoflow.flow.cluster import cluster
    from favoflow.flow.export import export as export_store

    with cluster(**{name: options.pop(name) for name, _, _ in CLUSTER[1]}), progress_bar("Exporting") as progress:
        storage = parse_storage_options(storage_options)
        names = export_store(
            store, output, variable, overwrite=overwrite, storage_options=storage, progress=progress, **options
        )
    say([f"Wrote {', '.join(names)} to {output}"])


@command(SHOWN)
def report(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A result, or gathers.")],
    output: Annotated[str, typer.Argument(metavar="OUTPUT.html")],
    gathers: Annotated[
        str | None, typer.Option("--input", metavar="SOURCE", help="The gathers; default: those that the run read.")
    ] = None,
    variable: Variable = None,
    wells: Annotated[
        list[str] | None, typer.Option("--well", metavar="WELL", help="A tie, or a well's YAML file; may be repeated.")
    ] = None,
    horizons: Annotated[
        list[str] | None, typer.Option("--horizon", metavar="FILE", help="Maps follow the first; may be repeated.")
    ] = None,
    tops: Annotated[
        str | None, typer.Option("--tops", metavar="FILE", help="A table of well, name, depth and any base.")
    ] = None,
    beside: Annotated[
        list[str] | None, typer.Option("--beside", metavar="STORE", help="Another result to show; may be repeated.")
    ] = None,
    overwrite: Overwrite = False,
    storage_options: Storage = None,
    **options: Any,
) -> None:
    """Make one HTML page of pictures, with the recipe and with warnings of what would mislead."""
    from favoflow.flow.report import report as write_report

    options |= {"gathers": gathers, "variable": variable, "wells": wells, "horizons": horizons, "beside": beside}
    options["tops"] = tops
    cautions = write_report(
        store, output, overwrite=overwrite, storage_options=parse_storage_options(storage_options), **options
    )
    say([*(f"Warning. {text}" for text in cautions), f"Wrote {output}"])
