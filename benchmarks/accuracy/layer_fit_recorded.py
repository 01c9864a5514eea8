"""`fit_layer` with default options on what field data hold: NMO, uneven gains, smooth noise, and real layering.

Name any of the tables to print only those.
"""

import itertools
import sys
import warnings

import numpy as np
import xarray as xr

import favoflow as ff
from benchmarks import timing
from earths import moveout, point_source, prospects, sands

SEED, WAVELET = 4201, ff.ricker(30, 0.002)
SCORES = ["mean error of 1/Qp", "RMS error", "stated error", "covered", "flagged", "misled"]


def scores(result, truth):
    error = (result["inverse_qp"] - truth).values
    stated, flagged = result["inverse_qp_error"].values, result["flagged"].values != 0
    return (
        f"{error.mean():+.4f}",
        f"{np.sqrt(np.mean(error**2)):.4f}",
        f"{np.median(stated):.4f}",
        f"{np.mean(np.abs(error) < 1.645 * stated):.0%}",
        f"{flagged.mean():.0%}",
        f"{np.mean((np.abs(error) > 3 * stated) & ~flagged):.1%}",
    )


def nmo(count=40):
    """The 45 m sand of a point-source solver, with noise added to its offset gathers."""
    folder, rows = point_source.FOLDER, []
    well = ff.read_well(folder / "well.csv", folder / "checkshots.txt")
    for law, overburden, attenuating in itertools.product(("smooth", "hyp"), (False, True), (False, True)):
        offsets = point_source.noisy_copies(point_source.offset_gathers(attenuating, law, overburden), count, 5, SEED)
        gathers, truth = point_source.angle_gathers(offsets, law), 0.05 * attenuating
        model = folder / ("model_ob100.csv" if overburden else "model.csv")
        result = ff.fit_layer(gathers, model, point_source.WAVELET, "sand")
        tied = ff.fit_layer(gathers[:, 1 : count // 2], model, ff.tie_well(gathers[:, :1], well), "sand")
        case = law, "Q = 100" if overburden else "elastic", truth
        thickness = f"{float(result['thickness'].mean()) / 45 - 1:+.1%}"
        rows.append((*case, *scores(result, truth), thickness, *scores(tied, truth)[:3:2]))
    headings = ["NMO", "overburden", "true 1/Qp", *SCORES, "error of thickness", "tied: mean error", "stated error"]
    timing.print_table(headings, rows)


def gains(count=200):
    rows = []
    clean = {"layering": 0, "signal_to_noise": 40}
    for name, options in {"": {}, ", three stacks": {"angles": (12, 24, 36)}, ", no layering, S/N 40": clean}.items():
        gathers, truth = sands.draw(count, SEED, **options)
        result = ff.fit_layer(sands.with_gains(gathers, SEED), sands.MODEL, WAVELET)
        rows.append((f"each angle up to 12% out{name}", *scores(result, truth["inverse_qp"])))
    gathers, truth, options = sands.thin_gas_sand(count // 5)
    for gain in (1, 0.9):
        uneven = gathers.where(gathers["angle"] < gathers["angle"].max(), gain * gathers)
        result = ff.fit_layer(uneven, wavelet=WAVELET, **options)
        rows.append((f"19 m of Qp = 15, last angle times {gain}", *scores(result, truth["inverse_qp"])))
    timing.print_table(["gains", *SCORES], rows)


def smooth_noise(count=200):
    """The six angles are every eighth of the 41, with the same noise."""
    rows = []
    for layering in (0, 0.01):
        clean, truth = sands.draw(count, SEED, angles=np.arange(41.0), layering=layering, signal_to_noise=None)
        gathers = clean + moveout.noise_like(clean, 5, SEED, smooth=5)
        for each in (gathers, gathers[:, :, ::8]):
            result = ff.fit_layer(each, sands.MODEL, WAVELET)
            rows.append((f"{layering:.0%}", each.sizes["angle"], *scores(result, truth["inverse_qp"])))
    timing.print_table(["layering", "angles", *SCORES], rows)


def prospect_surveys(count=48, first=60):
    """Sixteen gathers of each survey, evenly spread. The seeds before the `first` were used in tuning."""
    results, spread = [], {"inline": slice(2, None, 4), "crossline": slice(2, None, 4)}
    for case in map(prospects.survey, range(first, first + count)):
        result = ff.fit_layer(case.gathers[spread], case.model, case.wavelet, horizon=case.horizon[spread])
        truth = case.truth.inverse_qp * case.truth.fill
        results.append(result.assign(truth=truth[spread], inside=case.outline[spread]))
    found = xr.concat(results, "survey", coords="minimal", compat="override").stack(gather=[...])
    rows = []
    for name, chosen in {"inside": found["inside"], "outside": ~found["inside"], "all": found["truth"] >= 0}.items():
        part = found.isel(gather=chosen.values)
        trusted = part.isel(gather=(part["flagged"] == 0).values)
        rows.append((name, part.sizes["gather"], *scores(part, part["truth"]), scores(trusted, trusted["truth"])[3]))
    timing.print_table(["outline", "gathers", *SCORES, "unflagged and covered"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FavoflowNote)
    for table in (nmo, gains, smooth_noise, prospect_surveys):
        if table.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            table()
