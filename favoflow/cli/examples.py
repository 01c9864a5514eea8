"""The commands that run the examples."""

from pathlib import Path
from typing import Annotated

import typer

from favoflow.cli.application import command
from favoflow.cli.flags import Overwrite
from favoflow.cli.terminal import say


@command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("favoflow-demo"), overwrite: Overwrite = False
) -> None:
    """Model two equally bright prospects, of which one holds gas; find it, and draw it."""
    from favoflow.examples import demo as demonstration

    say(demonstration.demo(folder, overwrite))


@command()
def experiments(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("favoflow-experiments"),
    well: Annotated[
        str | None, typer.Option("--well", metavar="WELL", help="A LAS, CSV or YAML file, for the three well tests.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rerun the papers' experiments, draw them, and set each claim beside its result."""
    from favoflow.examples.papers import rerun

    say(rerun(folder, well, overwrite))
    say([f"The figures and this table are in {folder}"])
