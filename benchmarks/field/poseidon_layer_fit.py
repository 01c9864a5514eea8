"""The layer fit on Poseidon (ConocoPhillips and Geoscience Australia, CC-BY 4.0), with models blocked from Boreas-1."""

import tempfile
import warnings
from pathlib import Path

import favoflow as ff
from benchmarks import timing
from benchmarks.field.poseidon_tie import tied

SAND = (3.212, 3.251)  # s; gas is inferred from the logs


def row(gathers, tie, above, below):
    model = ff.block_logs(tie, SAND, above=above, below=below)
    result = ff.fit_layer(gathers, model, tie, thickness_spread=0.1)
    usual = {name: float(values.median()) for name, values in result.items()}
    levels = {name: usual[name] for name in ("signal_to_noise", "layering")}
    thickness = float(model["thickness"][above])
    limit = ff.feasibility(model, gathers["angle"].values, tie, thickness=[thickness], thickness_spread=0.1, **levels)
    return (
        model.sizes["layer"],
        f"{usual['inverse_qp']:.3f} ± {usual['inverse_qp_error']:.3f}",
        f"{usual['probability']:.2f}",
        f"{usual['signal_to_noise']:.1f}",
        f"{usual['layering']:.1%}",
        f"{usual['target_misfit']:.2f}",
        f"{int(result['flagged'].sum())} of {result['flagged'].size}",
        f"{limit['smallest_inverse_qp'].item():.2f}",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FavoflowNote)
    with tempfile.TemporaryDirectory() as scratch:
        tie, gathers = tied(scratch), ff.open_gathers(Path(scratch) / "survey.zarr").compute()
    headings = ["layers", "1/Qp", "probability", "signal-to-noise", "layering", "target misfit", "flagged"]
    timing.print_table([*headings, "smallest 1/Qp"], [row(gathers, tie, *counts) for counts in ((3, 2), (8, 3))])
