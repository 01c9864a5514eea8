"""The `nonlinear` recipe on Poseidon around the target, with the background and wavelet of Boreas-1."""

import subprocess
import sys
import tempfile
import warnings

import numpy as np
import xarray as xr

from benchmarks.field.poseidon_tie import tied

WINDOW, SAND = (2.9, 3.35), slice(3.212, 3.251)
COMMAND = (
    "run nonlinear --input survey.zarr --output result.zarr --set invert_waveform.background=background.zarr "
    f"--set invert_waveform.wavelet=wavelet.zarr --set invert_waveform.window=[{WINDOW[0]},{WINDOW[1]}]"
)

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as folder:
        tied(folder)
        subprocess.run([sys.executable, "-m", "favoflow", *COMMAND.split()], cwd=folder, check=True)
        result, well, background = (
            xr.open_zarr(f"{folder}/{name}.zarr").load() for name in ("result", "logs", "background")
        )
    before, between, after = (result[name].median() for name in ("starting_misfit", "logs_misfit", "misfit"))
    print(f"Median misfit: {before:.2f} for the background, {between:.2f} for the logs, {after:.2f} with dispersion")
    print(f"{result.converged.sum():.0f} of {result.converged.size} gathers converged")
    for name, each in (("background", background.sel(time=result.time)), ("result", result)):
        gap = np.log(each.vp * each.density / (well.vp * well.density)).sel(inline=2992, crossline=2203)
        print(f"RMS error of P impedance at the well, {name}: {np.sqrt((gap**2).mean()):.1%}")
    sand = result.sel(time=SAND)
    print(
        f"In the sand: excess {sand.excess_dispersion.median():.2f} m/s/Hz, error "
        f"{sand.velocity_dispersion_error.median():.2f}, resolution {sand.resolution.median():.2f}"
    )
    strong = (abs(result.excess_dispersion) > 2 * result.velocity_dispersion_error).mean()
    print(f"Share of all samples whose excess passes 2 errors: {strong:.1%}")
