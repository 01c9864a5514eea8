"""`fit_layer` on one core, beside the release's and the same fit by SciPy's least_squares on a NumPy forward model."""

from unittest import mock

import numpy as np
import scipy.optimize

import favoflow as ff
from benchmarks import release, timing
from benchmarks.speed.layered import tuned_recursion
from earths import sands
from favoflow.inversion.layer.gauss_newton import SETTLED, WindowFit
from favoflow.physics import few_layers

GATHERS, PEER_GATHERS, WAVELET = 200, 8, ff.ricker(30, 0.002)


def numpy_responses(layers, _, rays, frequencies, law):
    """For the `angle` geometry."""
    log_vp, log_vs, log_density, inverse_qp, inverse_qs, slope, grading, moveout, log_time = layers.T[..., None]
    vp = np.exp(log_vp) * (1 + law[0] * inverse_qp + (law[0] ** 2 + 0.25) * slope * np.pi / 2)
    vs, thickness = np.exp(log_vs) * (1 + law[0] * inverse_qs), np.exp(log_vp + log_time)[:, 0] / 2
    fades = {layer: np.exp(-2 * (np.pi * frequencies) ** 2 * grading[layer]) for layer in np.flatnonzero(grading)}
    tangents = np.tan(np.radians(rays.angles))[:, None] ** 2
    delays = {layer: np.exp(log_time[layer]) * moveout[layer] * tangents for layer in np.flatnonzero(moveout)}
    density = np.exp(log_density[:, 0])
    return tuned_recursion(vp, vs, density, thickness, rays.angles, frequencies, "angle", fades, delays)[None]


def own(gathers):
    return ff.fit_layer(gathers, sands.MODEL, WAVELET)


def peer(gathers, tuned):
    """least_squares takes the place of the product's steps, with its own tolerances or, if `tuned`, with the product's
    looser ones. The scan, the covariance and the errors remain the product's compiled code, which favours SciPy.
    """

    def descend(fit, found, steps, enough=SETTLED):
        def residual(values):
            rows = fit.predictor(values, False) - fit.data[:, None]
            return np.append(fit.covariance.whiten(rows), values)

        def jacobian(values):
            return scipy.optimize.approx_fprime(values, residual, 1e-3)  # the projection has single precision

        if found.gain < enough:
            return found
        limits = {"ftol": enough / found.cost, "max_nfev": steps + 1} if tuned else {}
        with mock.patch.object(few_layers, "responses", numpy_responses):
            best = scipy.optimize.least_squares(residual, found.point.values, jacobian, **limits)
        return fit.posterior(fit.at(best.x))

    with mock.patch.object(WindowFit, "descend", descend):
        return own(gathers)


def jobs(gathers, model):
    import favoflow as ff

    return {"fit": lambda: ff.fit_layer(gathers, model, ff.ricker(30, 0.002))}


if __name__ == "__main__":
    timing.use_one_core()
    gathers = sands.draw(GATHERS, seed=2026)[0]
    few = gathers.isel(crossline=slice(PEER_GATHERS))
    contenders = {"own": lambda: own(gathers), "plain": lambda: peer(few, False), "tuned": lambda: peer(few, True)}
    for name in ("plain", "tuned"):
        ours, theirs = own(few), contenders[name]()
        assert (abs(ours["inverse_qp"] - theirs["inverse_qp"]) < 0.3 * ours["inverse_qp_error"]).all()
    times = timing.best_times(contenders, rounds=2)
    rate, rates = GATHERS / times["own"], [PEER_GATHERS / times[name] for name in ("plain", "tuned")]
    timing.print_table(
        ["gathers/s", "target", "SciPy", "SciPy, loose tolerances", "ratio to SciPy", "ratio to loose", "target"],
        [(f"{rate:.0f}", 50, *(f"{each:.2f}" for each in rates), *(f"{rate / each:.0f}" for each in rates), 30)],
    )
    times = release.best_times(jobs, gathers, sands.MODEL)["fit"]
    rates = (f"{GATHERS / times[version]:.0f}" for version in ("today", "release"))
    timing.print_table(
        ["gathers/s", "the release", "ratio", "target"], [(*rates, f"{times['release'] / times['today']:.2f}", 1.5)]
    )
