"""The fluid factor's banded solve against a dense solve of the same equations, on one core."""

import warnings
from functools import partial

import numpy as np

import favoflow as ff
from benchmarks import timing
from earths import attenuating_sands, dense_logs
from favoflow.examples.papers import well_tests
from favoflow.inversion.attenuation.attenuation_logs import typical_inverse_q
from favoflow.inversion.attenuation.fluid_factor import FluidFactor, attenuation_model
from favoflow.inversion.attenuation.frequency_gathers import reduce_frequencies
from favoflow.inversion.attenuation.log_fit import solve_logs
from favoflow.inversion.attenuation.log_traces import likeliest_prior
from favoflow.stages.methods.attenuation_options import set_up

ITERATIONS = 20


def whole_kernel(gathers, background):
    """All that the stage does for one gather, and what it does it with."""
    inversion = set_up("benchmark", gathers, background, well_tests.wavelet(), None, None, None, None, None)
    inputs = {name: each.values for name, each in inversion.inputs.items()} | {
        "dry_vp_vs": np.full(inversion.samples, 1.5)
    }
    kernel = FluidFactor(inversion.settings, ITERATIONS)
    return partial(kernel, gathers.values.astype(np.float32), **inputs)


def contenders(samples, angles, dense=True):
    logs = attenuating_sands.blocky_logs(samples)
    gathers = well_tests.frequency_gathers(logs, well_tests.exact_reflectivity, 5).isel(angle=angles)
    background = well_tests.starting_model(logs)
    whole = whole_kernel(gathers, background)
    fit, rocks = whole.func.logs, dict(whole.keywords)
    piece = fit.cut(whole.args[0], float(rocks.pop("top")), rocks)
    model, _ = attenuation_model(fit.settings, piece.rocks)
    data = fit.slopes(reduce_frequencies(piece.traces, piece.live, fit.settings.wavelets, model.abscissae), model)
    prior = likeliest_prior(data, model.columns.mean(axis=2), typical_inverse_q(rocks), fit.settings.period, None)
    shares = model.abscissae - model.abscissae.mean()

    def banded():
        return solve_logs(data, model.columns, prior, ITERATIONS).padded

    def full(shares):
        """Eq. 38 has a block of rows for each frequency."""
        blocks = (
            np.concatenate([share * each for share in shares]) for each in dense_logs.operator(data, model.columns)
        )
        return dense_logs.solve(*blocks, 2, prior, ITERATIONS)[0]

    found = {"banded": banded, "whole": whole}
    if dense:
        found |= {"dense": partial(full, shares / np.linalg.norm(shares)), "reduced": partial(full, [1.0])}
        assert np.allclose(found["dense"](), banded(), atol=1e-8)
    else:
        found["ordinary"] = whole_kernel(gathers.isel(frequency=1, drop=True), background)
    return found


def main():
    timing.use_one_core()
    warnings.simplefilter("ignore", ff.FavoflowNote)
    rows = []
    for angles in ([0, 2, 5], [0, 2, 3, 5], [0, 1, 2, 3, 4, 5]):
        best = timing.best_times(contenders(500, angles), 5)
        peers = (f"{best[name] * 1e3:.0f} ms, {best[name] / best['banded']:.0f}x" for name in ("dense", "reduced"))
        rows.append([len(angles), f"{best['banded'] * 1e3:.1f} ms", *peers])
    print("The dispersion terms with their errors: 500 samples, 4 frequencies.")
    timing.print_table(["angles", "banded", "dense", "dense, frequencies summed first"], rows)
    rows = []
    for samples in (250, 500, 1000, 2000, 4000):
        best = timing.best_times(contenders(samples, [0, 2, 3, 5], dense=False), 3)
        rows.append([samples, *(f"{seconds / samples * 1e6:.0f}" for seconds in best.values())])
    print("\nMicroseconds for each sample, with 4 angles. A whole gather includes its noise, priors and elastic logs.")
    print(f"Each trace has its own rock, and takes from 3 to {ITERATIONS} reweightings.")
    timing.print_table(["samples", "banded solve", "whole gather, 4 frequencies", "whole ordinary gather"], rows)


if __name__ == "__main__":
    main()
