"""Boreas-1 tied to the Poseidon stacks (ConocoPhillips and Geoscience Australia, CC-BY 4.0), in ../shared/data."""

import tempfile
from pathlib import Path

import favoflow as ff
from earths import SHARED
from favoflow.views.tie import describe_tie

DATA = SHARED / "data/poseidon"


def tied(folder):
    """Write survey.zarr, tie.zarr, wavelet.zarr, logs.zarr and background.zarr into `folder`, and return the tie."""
    folder = Path(folder)
    stacks = [DATA / f"{name}.sgy" for name in ("near", "mid", "far")]
    ff.ingest(stacks, folder / "survey.zarr", [12, 24, 36], reverse_polarity=True, overwrite=True)
    gathers = ff.open_gathers(folder / "survey.zarr")
    files = (DATA / f"Boreas1{ending}" for ending in ("Decim.las", "_vel.txt", "_dev.txt"))
    tie = ff.tie_well(gathers, ff.read_well(*files, inline=2992, crossline=2203))
    made = {
        "tie": tie,
        "wavelet": tie["wavelet"],
        "logs": ff.logs_in_time(ff.with_q(tie), 0.004),
        "background": ff.background_model(gathers, tie),
    }
    for name, data in made.items():
        ff.write(data, folder / f"{name}.zarr", overwrite=True)
    return tie


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print("\n".join(describe_tie(tied(scratch))))
