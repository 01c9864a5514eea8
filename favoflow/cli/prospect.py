"""The command that tests prospects."""

from typing import Annotated, Any

import typer

from favoflow.cli.application import command, given
from favoflow.cli.flags import CLUSTER, Flags, Overwrite, Storage
from favoflow.cli.terminal import say
from favoflow.io.credentials import parse_storage_options

TEST: Flags = (
    "The test",
    [
        ("model", "FILE", "A few layers, as for the layer fit. With it the test gives 1/Qp, and not only t*."),
        ("wavelet", "FILE", "A wavelet or a tie, or '{ricker: 30}'. Default: the well's, or an estimate."),
        ("target", "LAYER", "The model's layer, by name or number."),
        ("well", "WELL", "A tie, or a well's YAML file, for the wavelet and the model."),
        ("duration", "TIME", "The two-way time through the target, if no fit gives it."),
        ("length", "TIME", "Of the windows above and below it; default 18 periods."),
        ("true_amplitude", "yes|no", "No if the data have had AGC. Default: told from the data."),
        ("threshold", "1/Q", "The least that counts as attenuating; default 0.02."),
        ("confidence", "PROBABILITY", "That a verdict needs; default 0.9."),
        ("geometry", "KIND", "stretched, unstretched or angle, if the gathers do not say."),
    ],
)


@command(TEST, CLUSTER)
def prospect(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="Angle gathers or stacks: a store or a SEG-Y file.")],
    output: Annotated[
        str, typer.Argument(metavar="OUTPUT", help="NAME.html for the report, NAME.csv for the table, or a store.")
    ],
    outline: Annotated[
        str,
        typer.Option("--outline", metavar="FILE", help="Polygons in text or GeoJSON, or '{crossline: [200, 260]}'."),
    ],
    horizon: Annotated[str, typer.Option("--horizon", metavar="FILE|TIME", help="The target's top.")],
    report: Annotated[str | None, typer.Option("--report", metavar="FILE.html", help="Write the report too.")] = None,
    overwrite: Overwrite = False,
    storage_options: Storage = None,
    **options: Any,
) -> None:
    """Say whether each prospect attenuates more than its surroundings."""
    from favoflow.flow.cluster import cluster
    from favoflow.flow.prospect import report_prospect
    from favoflow.io.text.decoding import parse_yaml
    from favoflow.views.prospect_table import describe_prospects

    where = {name: options.pop(name) for name, _, _ in CLUSTER[1]}
    options = given(options | {"outline": outline, "horizon": horizon})
    options |= {name: parse_yaml(text, f"--{name}") for name, text in options.items() if text.lstrip().startswith("{")}
    outputs = [output, report] if report else [output]
    storage = parse_storage_options(storage_options)
    with cluster(**where):
        found = report_prospect(source, outputs, overwrite=overwrite, storage_options=storage, **options)
    say([*describe_prospects(found), f"Wrote {' and '.join(outputs)}"])
