"""Poseidon's stacks and the Gulf of Mexico gather (../shared/data) before and after the conditioning recipe.

Poseidon: ConocoPhillips and Geoscience Australia, CC-BY 4.0. Gulf of Mexico: M. Sacchi, University of Alberta.
Pass a file name to draw the picture of docs/conditioning.md.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import favoflow as ff
from benchmarks import timing
from benchmarks.field import poseidon_tie
from earths import SHARED
from favoflow.stages.cautions import check_flatness


def poseidon(folder):
    poseidon_tie.tied(folder)
    settings = {"balance_angles.tie": folder / "tie.zarr"}
    ff.run("conditioning", folder / "survey.zarr", folder / "conditioned.zarr", settings=settings)
    return [ff.open_gathers(folder / f"{name}.zarr").compute() for name in ("survey", "conditioned")]


def with_moveout(stacks, folder):
    """The stacks with 10 ms of moveout added at the far one, before and after the recipe."""
    reach = np.tan(np.radians(stacks.angle.values[:, None])) ** 2
    delays = np.exp(-2j * np.pi * np.fft.rfftfreq(2048, 0.004) * 0.01 * reach / reach.max())
    values = np.fft.irfft(np.fft.rfft(stacks.values, 2048) * delays)[..., : stacks.sizes["time"]]
    muted = np.cumsum(stacks.values[..., ::-1] != 0, axis=-1)[..., ::-1] == 0
    bent = stacks.copy(data=np.where(muted, 0, values).astype(np.float32))
    ff.run("conditioning", bent.chunk(), folder / "mended.zarr", settings={"balance_angles.tie": folder / "tie.zarr"})
    return [bent, ff.open_gathers(folder / "mended.zarr").compute()]


def gulf_of_mexico(folder):
    (source,) = (SHARED / "data/gulf-of-mexico").glob("*.su")
    ff.ingest(source, folder / "gulf.zarr", offset_unit="ft")
    ff.run("conditioning", folder / "gulf.zarr", folder / "flat.zarr")
    pair = (ff.open_gathers(folder / f"{name}.zarr").compute() for name in ("gulf", "flat"))
    return [each.assign_coords(offset=abs(each.offset)).sortby("offset") for each in pair]


def measures(gathers):
    """The correlation of the nearest third of each gather with the widest, and the report's word on flatness."""
    values = np.nan_to_num(gathers.values.reshape(-1, *gathers.shape[2:]))
    near, _, far = (part.sum(axis=1) for part in np.array_split(values, 3, axis=1))
    flatness = check_flatness(values[:: -(-len(values) // 36)], float(gathers.time[1] - gathers.time[0]))
    return f"{np.corrcoef(near[far != 0], far[far != 0])[0, 1]:.2f}", flatness.text.split(" from ")[0]


def draw(stacks, gather, path):
    figure = Figure((13, 5.2), layout="constrained")
    panels = figure.subplots(1, 6)
    for panel, data, title in zip(
        panels[:4], stacks, ("Poseidon, before", "after", "10 ms added", "after"), strict=True
    ):
        line = data.sel(inline=2995).transpose("time", "angle", "crossline")
        limit = 3 * float(line.std())
        extent = 0, 3, float(line.time[-1]), float(line.time[0])
        panel.imshow(
            line.values.reshape(len(line), -1), "RdBu_r", aspect="auto", vmin=-limit, vmax=limit, extent=extent
        )
        panel.vlines([1, 2], *extent[2:], "k", lw=0.8)
        panel.set_xticks([0.5, 1.5, 2.5], [f"{angle:g}°" for angle in line.angle.values])
        panel.set(title=title, xlabel="stack, along inline 2995")
    for panel, data, title in zip(panels[4:], gather, ("Gulf of Mexico, before", "after"), strict=True):
        limit = 3 * float(data.std())
        extent = *data.offset.values[[0, -1]] / 1e3, float(data.time[-1]), float(data.time[0])
        panel.imshow(data.values[0, 0].T, "RdBu_r", aspect="auto", vmin=-limit, vmax=limit, extent=extent)
        panel.set(title=title, xlabel="offset (km)")
    panels[0].set_ylabel("two-way time (s)")
    credit = (
        "Poseidon: ConocoPhillips and Geoscience Australia, CC-BY 4.0. "
        "Gulf of Mexico: M. Sacchi, University of Alberta."
    )
    figure.supxlabel(credit, fontsize=8)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore", category=ff.FavoflowNote):
        stacks, gather = poseidon(Path(scratch)), gulf_of_mexico(Path(scratch))
        bent = with_moveout(stacks[0], Path(scratch))
    rows = [
        [name, state, *measures(data.sel(time=slice(*window)))]
        for name, pair, window in (
            ("Poseidon", stacks, (1, 4)),
            ("with 10 ms added", bent, (1, 4)),
            ("Gulf of Mexico", gather, (1.8, 3.6)),
        )
        for state, data in zip(("before", "after"), pair, strict=True)
    ]
    timing.print_table(["data", "", "near with far", "flatness"], rows)
    print("\nPoseidon's gains:", json.loads(stacks[1].conditioning.item())[-1]["balance_angles"]["gains"])
    if len(sys.argv) > 1:
        shown = (
            [each.sel(time=slice(2.8, 3.4)) for each in stacks + bent],
            [each.sel(time=slice(1.8, 4.4)) for each in gather],
        )
        draw(*shown, sys.argv[1])
