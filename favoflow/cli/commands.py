"""The command line: arguments in, one library call, messages out."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from favoflow._version import __version__
from favoflow.cli.flags import (
    ALONG,
    BLOCKS,
    CLUSTER,
    READING,
    SELECTION,
    SHOWN,
    TIE,
    WELL,
    DryRun,
    Flags,
    OutputStorage,
    Overwrite,
    Storage,
    Variable,
)
from favoflow.cli.terminal import own_command, progress_bar
from favoflow.errors import FavoflowError, FavoflowNote
from favoflow.examples import demo as demonstration
from favoflow.examples.papers import rerun
from favoflow.flow.cluster import cluster
from favoflow.flow.dry_run import dry_run as describe_job
from favoflow.flow.export import export as export_store
from favoflow.flow.recipes import load_recipe, parse_settings, shipped_recipes
from favoflow.flow.report import report as write_report
from favoflow.flow.runner import Job
from favoflow.flow.synth import synthesize
from favoflow.flow.tie import tie as write_tie
from favoflow.io.location import parse_storage_options, redact
from favoflow.io.retry import is_storage_error
from favoflow.labelled.provenance import Steps
from favoflow.views.summary import describe, describe_recipe

app = typer.Typer(
    add_completion=False, pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]}
)


def command(*groups: Flags) -> Callable[[Callable], Callable]:
    """Register a command whose **options are the flags of `groups`."""

    def register(function: Callable) -> Callable:
        parameters = [each for each in inspect.signature(function).parameters.values() if each.kind != each.VAR_KEYWORD]
        for panel, flags in groups:
            for name, metavar, text in flags:
                option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text, rich_help_panel=panel)
                kind = bool if metavar is None else int | None if name == "workers" else str | None
                annotation = Annotated[kind, option]  # type: ignore[valid-type]
                default = False if metavar is None else None
                parameters.append(
                    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
                )
        function.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        function.__annotations__ = {each.name: each.annotation for each in parameters}
        return app.command()(function)

    return register


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value is not False}


def _say(lines: Iterable[str]) -> None:
    for line in lines:
        print(redact(line), flush=True)


def _run_job(label: str, steps: Steps, sources: list[str], output: str, dry_run: bool, options: dict[str, Any]) -> None:
    where = {name: options.pop(name) for name, _, _ in CLUSTER[1]}
    for name in ("storage_options", "output_storage_options"):
        options[name] = parse_storage_options(options[name])
    job = Job(steps, sources, output, **_given(options))
    if job.finished and not dry_run:
        _say([f"{job.output} already exists and holds this result; there is nothing to do"])
        return
    with cluster(**where):
        if dry_run:
            _say(describe_job(job))
            return
        with progress_bar(label) as progress:
            outcome = job.run(progress, own_command())
    resumed = f" ({outcome.blocks - outcome.written:,} of its {outcome.blocks:,} blocks were there already)"
    _say(describe_recipe(outcome.recipe))
    _say([f"Wrote {job.output}{resumed if outcome.written < outcome.blocks else ''}"])


@app.callback(invoke_without_command=True)
def favoflow(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Find the mark of pore fluid in prestack seismic data, by frequency-dependent AVO."""
    if version or context.invoked_subcommand is None:
        print(f"favoflow {__version__}" if version else context.get_help())
        raise typer.Exit


@command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("favoflow-demo"), overwrite: Overwrite = False
) -> None:
    """Model thick and thin sands, with and without gas; find the gas, and draw it."""
    _say(demonstration.demo(folder, overwrite))


@command(READING)
def info(
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...")], storage_options: Storage = None, **options: Any
) -> None:
    """Show the geometry, the spectrum, and which header bytes look like line numbers."""
    _say(describe(sources, parse_storage_options(storage_options), **_given(options)))


@command(READING, SELECTION, CLUSTER, BLOCKS)
def ingest(
    paths: Annotated[list[str], typer.Argument(metavar="SOURCE... OUTPUT")],
    overwrite: Overwrite = False,
    dry_run: DryRun = False,
    storage_options: Storage = None,
    output_storage_options: OutputStorage = None,
    **options: Any,
) -> None:
    """Copy one file of gathers, or one file for each stack, into a Zarr store."""
    if len(paths) < 2 or paths[-1].lower().endswith((".sgy", ".segy", ".su")):
        raise FavoflowError("no output is given; end the command with the store to write, such as survey.zarr")
    if not options["reverse_polarity"] and not dry_run:
        warnings.warn(
            "a peak is taken for an impedance increase; if it is a trough, pass --reverse-polarity",
            FavoflowNote,
            stacklevel=1,
        )
    options |= {
        "overwrite": overwrite,
        "storage_options": storage_options,
        "output_storage_options": output_storage_options,
    }
    _run_job("Ingesting", [], paths[:-1], paths[-1], dry_run, options)


@command(SELECTION, CLUSTER, BLOCKS, READING)
def run(
    recipe: Annotated[
        str, typer.Argument(metavar="RECIPE", help=f"A YAML file, or one of {', '.join(shipped_recipes())}.")
    ],
    sources: Annotated[
        list[str], typer.Option("--input", metavar="SOURCE", help="A store, a SEG-Y file or CATALOG.yaml#ENTRY.")
    ],
    output: Annotated[str, typer.Option("--output", metavar="STORE", help="The store to write, or to finish.")],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="STAGE.OPTION=VALUE", help="Change the recipe.")
    ] = None,
    overwrite: Overwrite = False,
    dry_run: DryRun = False,
    storage_options: Storage = None,
    output_storage_options: OutputStorage = None,
    **options: Any,
) -> None:
    """Run a recipe from store to store. The same command again does only what is missing."""
    options |= {
        "overwrite": overwrite,
        "storage_options": storage_options,
        "output_storage_options": output_storage_options,
    }
    _run_job("Running", load_recipe(recipe, parse_settings(settings or [])), sources, output, dry_run, options)


@command(CLUSTER)
def synth(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A YAML file of layers, wedges and fluid bodies.")],
    output: Annotated[str, typer.Argument(metavar="OUTPUT", help="A store, or a file that ends in .sgy.")],
    overwrite: Overwrite = False,
    storage_options: Storage = None,
    **options: Any,
) -> None:
    """Make a synthetic survey with its truth."""
    with cluster(**options), progress_bar("Modelling") as progress:
        written = synthesize(
            model,
            output,
            overwrite=overwrite,
            storage_options=parse_storage_options(storage_options),
            progress=progress,
        )
    _say([f"Wrote {' and '.join(written)}"])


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
    _say(write_tie(source, well, output, overwrite, parse_storage_options(storage_options), **_given(options)))


@command(ALONG, CLUSTER)
def export(
    store: Annotated[str, typer.Argument(metavar="STORE")],
    output: Annotated[str, typer.Argument(metavar="OUTPUT", help="NAME.sgy for a volume; NAME.txt or .csv for maps.")],
    variable: Variable = None,
    overwrite: Overwrite = False,
    storage_options: Storage = None,
    **options: Any,
) -> None:
    """Write a volume as SEG-Y, or maps as text."""
    with cluster(**{name: options.pop(name) for name, _, _ in CLUSTER[1]}), progress_bar("Exporting") as progress:
        storage = parse_storage_options(storage_options)
        names = export_store(
            store, output, variable, overwrite=overwrite, storage_options=storage, progress=progress, **options
        )
    _say([f"Wrote {', '.join(names)} to {output}"])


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
    beside: Annotated[
        list[str] | None, typer.Option("--beside", metavar="STORE", help="Another result to show; may be repeated.")
    ] = None,
    overwrite: Overwrite = False,
    storage_options: Storage = None,
    **options: Any,
) -> None:
    """Make one HTML page of pictures, with the recipe and with warnings of what would mislead."""
    options |= {"gathers": gathers, "variable": variable, "wells": wells, "horizons": horizons, "beside": beside}
    cautions = write_report(
        store, output, overwrite=overwrite, storage_options=parse_storage_options(storage_options), **options
    )
    _say([*(f"Warning. {text}" for text in cautions), f"Wrote {output}"])


@command()
def experiments(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("favoflow-experiments"),
    well: Annotated[
        str | None, typer.Option("--well", metavar="WELL", help="A LAS, CSV or YAML file, for the three well tests.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rerun the papers' experiments, draw them, and set each claim beside its result."""
    _say(rerun(folder, well, overwrite))
    _say([f"The figures and this table are in {folder}"])


def _fail(message: str, status: int = 1) -> int:
    print(f"error: {redact(' '.join(message.split()))}", file=sys.stderr)
    return status


def main() -> int:
    """Run a command, and turn what goes wrong with its input or its storage into one line."""
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"{'note' if category is FavoflowNote else 'warning'}: {redact(str(message))}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=FavoflowNote):
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            status = app(standalone_mode=False, prog_name="favoflow") or 0
        except FavoflowError as error:
            return _fail(str(error))
        except (KeyboardInterrupt, typer.Abort):
            status = 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except MemoryError:
            return _fail("out of memory; select a smaller part, or lower --block-memory")
        except Exception as error:
            if hasattr(error, "format_message"):  # Typer has no public name for its usage errors
                return _fail(f"{error.format_message().rstrip('.')}; see favoflow --help", 2)
            if is_storage_error(error):
                return _fail(f"{error}; mend that and run the same command again")
            raise
    return _fail("interrupted; the same command again takes up what is missing", 130) if status == 130 else status
