"""`assess_prospect` with default options on field-like surveys, of which every second one attenuates.

Usage: python -m benchmarks.accuracy.prospects [ROW ...] [--count N] [--seed FIRST] [--keep FOLDER]
The rows are numbered from 0; by default all are run. A survey takes about 3 s to make, and --keep saves them.
"""

import argparse
import copy
import pickle
import warnings
from pathlib import Path

import numpy as np
import scipy.ndimage

import favoflow as ff
from benchmarks import timing
from earths import prospects, sands

FIRST_SEED = 5000  # lower ones were used in tuning
CLOUD = 0.002  # s of t*


def three_stacks(case):
    labels = [10.0, 10.0, 22.0, 34.0, 34.0]
    case.gathers, case.wavelet = (
        each.assign_coords(angle=labels).groupby("angle").mean() for each in (case.gathers, case.wavelet)
    )


def one_stack(case):
    case.gathers, case.wavelet = (each.mean("angle").expand_dims(angle=[22.0]) for each in (case.gathers, case.wavelet))


def too_large(case):
    """A quarter wider, and so half as large again in area."""
    inside = case.outline.values
    centre = np.argwhere(inside).mean(axis=0)
    wider = scipy.ndimage.affine_transform(case.truth.fill.values, np.eye(2) / 1.25, centre * (1 - 1 / 1.25), order=1)
    case.outline = case.outline.copy(data=wider > 0.5)


def gas_cloud(case):
    """Of the prospect's own outline, above all the beds."""
    case.gathers = ff.inject_attenuation(case.gathers, case.outline, 0.05, CLOUD)


def near_gas_cloud(case):
    """In the middle of the window above the target."""
    case.gathers = ff.inject_attenuation(case.gathers, case.outline, case.horizon - 0.15, CLOUD)


# The surveys of each row, and what is then done to them.
ROWS = {
    "beds of Heimdal well 2": ({}, None),
    "beds of Boreas-1": ({"well": "Boreas-1"}, None),
    "beds of Heimdal well 5": ({"well": "Heimdal 5"}, None),
    "twice the patchiness": ({"patchy": 0.2}, None),
    "beds that do not persist": ({"persistent": 0.0}, None),
    "signal-to-noise 2": ({"signal_to_noise": 2.0}, None),
    "three stacks": ({}, three_stacks),
    "one stack": ({}, one_stack),
    "an outline a quarter too wide": ({}, too_large),
    "a gas cloud of 2 ms far above": ({}, gas_cloud),
    "a gas cloud of 2 ms, 150 ms above": ({}, near_gas_cloud),
    "a survey twice as wide": ({"size": 32}, None),
}
NAMES = ("inverse_qp", "inverse_qp_error", "probability", "flagged", "shadow_inverse_qp", "reflection_inverse_qp")
HEADINGS = ("surveys", "count", "AUC", "RMS error of 1/Qp", "stated error", "covered", "elastic, said to attenuate")
HEADINGS += ("attenuating, said to", "attenuating, said not to", "flagged", "AUC of the shadow", "of the reflection")


def survey(seed, changes, keep):
    path = keep and keep / f"{seed} {changes}.pickle"
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    case = prospects.survey(seed, **changes)
    if path:
        path.write_bytes(pickle.dumps(case))
    return case


def assess(seeds, changes, change, keep=None):
    """The true 1/Qp, and then each of NAMES, for each seed."""
    rows = []
    for seed in seeds:
        case = copy.copy(survey(seed, changes, keep))
        if change is not None:
            change(case)
        found = ff.assess_prospect(case.gathers, case.outline, case.horizon, case.model, case.wavelet)
        rows.append([case.truth.inverse_qp, *(float(found[name]) for name in NAMES)])
    return np.transpose(rows)


def scores(true, found, error, probability, flagged, shadow, reflection):
    attenuates, trusted = true > 0, flagged == 0
    shares = (
        np.abs(found - true) < 1.645 * error,
        (trusted & (probability >= 0.9))[~attenuates],
        (trusted & (probability >= 0.9))[attenuates],
        (trusted & (probability <= 0.1))[attenuates],
        ~trusted,
    )
    fitted = np.isfinite(reflection)
    return (
        true.size,
        f"{sands.auc(found, attenuates):.3f}",
        f"{np.sqrt(np.mean((found - true) ** 2)):.4f}",
        f"{np.median(error):.4f}",
        *(f"{each.mean():.0%}" for each in shares),
        f"{sands.auc(shadow, attenuates):.2f}",
        f"{sands.auc(reflection[fitted], attenuates[fitted]):.2f}" if fitted.mean() > 0.5 else "",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FavoflowNote)
    parser = argparse.ArgumentParser()
    parser.add_argument("rows", nargs="*", type=int, default=range(len(ROWS)))
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=FIRST_SEED)
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    seeds = range(given.seed, given.seed + given.count)
    names = [list(ROWS)[number] for number in given.rows]
    timing.print_table(HEADINGS, ((name, *scores(*assess(seeds, *ROWS[name], given.keep))) for name in names))
