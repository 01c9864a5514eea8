"""The commands that write a store, block by block."""

import warnings
from typing import Annotated, Any

import typer

from favoflow._shipped import shipped_recipes
from favoflow.cli.application import command, given
from favoflow.cli.flags import BLOCKS, CLUSTER, READING, SELECTION, DryRun, OutputStorage, Overwrite, Storage
from favoflow.cli.terminal import own_command, progress_bar, say
from favoflow.errors import FavoflowError, FavoflowNote
from favoflow.io.credentials import parse_storage_options


def _run_job(label: str, steps: list, sources: list[str], output: str, dry_run: bool, options: dict[str, Any]) -> None:
    from favoflow.flow.cluster import cluster
    from favoflow.flow.dry_run import dry_run as describe_job
    from favoflow.flow.runner import Job
    from favoflow.views.summary import describe_recipe

    where = {name: options.pop(name) for name, _, _ in CLUSTER[1]}
    for name in ("storage_options", "output_storage_options"):
        options[name] = parse_storage_options(options[name])
    job = Job(steps, sources, output, **given(options))
    if job.finished and not dry_run:
        say([f"{job.output} already exists and holds this result; there is nothing to do"])
        return
    with cluster(**where):
        if dry_run:
            say(describe_job(job))
            return
        with progress_bar(label) as progress:
            outcome = job.run(progress, own_command())
    resumed = f" ({outcome.blocks - outcome.written:,} of its {outcome.blocks:,} blocks were there already)"
    say(describe_recipe(outcome.recipe))
    say([f"Wrote {job.output}{resumed if outcome.written < outcome.blocks else ''}"])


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
    allow_code: Annotated[
        bool, typer.Option("--allow-code", help="Let the recipe import and run the Python functions that it names.")
    ] = False,
    **options: Any,
) -> None:
    """Run a recipe from store to store. The same command again does only what is missing."""
    from favoflow.flow.recipes import load_recipe, parse_settings

    options |= {
        "overwrite": overwrite,
        "storage_options": storage_options,
        "output_storage_options": output_storage_options,
    }
    steps = load_recipe(recipe, parse_settings(settings or []), allow_code)
    _run_job("Running", steps, sources, output, dry_run, options)


@command(CLUSTER)
def synth(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A YAML file of layers, wedges and fluid bodies.")],
    output: Annotated[str, typer.Argument(metavar="OUTPUT", help="A store, or a file that ends in .sgy.")],
    overwrite: Overwrite = False,
    storage_options: Storage = None,
    **options: Any,
) -> None:
    """Make a synthetic survey with its truth."""
    from favoflow.flow.cluster import cluster
    from favoflow.flow.synth import synthesize

    with cluster(**options), progress_bar("Modelling") as progress:
        written = synthesize(
            model,
            output,
            overwrite=overwrite,
            storage_options=parse_storage_options(storage_options),
            progress=progress,
        )
    say([f"Wrote {' and '.join(written)}"])


@command(CLUSTER)
def verify(
    store: Annotated[str, typer.Argument(metavar="STORE")],
    reopen: Annotated[
        bool, typer.Option("--reopen", help="Mark damaged blocks as not done, so that a rerun writes them again.")
    ] = False,
    storage_options: Storage = None,
    **options: Any,
) -> None:
    """Read every checksum of a store, and say where it is damaged."""
    from favoflow.flow.cluster import cluster
    from favoflow.flow.verify import verify as verify_store

    with cluster(**options), progress_bar("Verifying") as progress:
        say(verify_store(store, reopen, parse_storage_options(storage_options), progress))


@command()
def compile() -> None:
    """Compile every kernel ahead, as for a cluster's image."""
    from favoflow.flow.compile import compile_all

    say(compile_all())
