"""Give all angles one gain."""

from typing import Annotated

import numpy as np
import pydantic
import scipy.fft
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.inversion.waveform.prior import COVARIANCE
from favoflow.labelled.axes import LINES
from favoflow.labelled.labels import check_traces, fit_angles, listing
from favoflow.labelled.validation import Listed, Positive, Window
from favoflow.moveout import angle_gains
from favoflow.physics.reflectivity import aki_richards_weights
from favoflow.spectral import estimation
from favoflow.spectral.mutes import blank_mutes
from favoflow.stages.options import checked
from favoflow.stages.seismic.conditioning import conditioned, fold_of, moveout_reach
from favoflow.stages.seismic.horizons import HorizonOption, horizon_on
from favoflow.stages.seismic.maps import check_window, sample_window
from favoflow.stages.seismic.wavelet_facts import wavelet_facts
from favoflow.stages.seismic.wavelets import FEWEST_SAMPLES, WaveletOption, wavelet_samples
from favoflow.stages.wells.backgrounds import ELASTIC, BackgroundOption, background_on

# Judgements.
BEDDED = 0.002  # RMS step in the logarithms of the logs, above 15 Hz, from which they have beds of their own
POOR_TIE = 0.75  # signal-to-noise, which is a correlation of 0.6
LARGEST_GAIN = 3.0  # or its inverse, before a note; or, with no tie or background, before it is held


def _live_sample(gathers: xr.DataArray, window: Window | None, horizon: xr.DataArray | None) -> np.ndarray:
    sample = np.array(sample_window(gathers, (*fold_of(gathers), "time"), window, horizon), np.float32, order="C")
    if sample.shape[-1] < FEWEST_SAMPLES:
        raise FavoflowError(f"{sample.shape[-1]} samples are too few to balance on; use {FEWEST_SAMPLES} or more")
    blank_mutes(sample.copy(), sample[:, :, None])
    sample[~np.isfinite(sample) | ~np.nan_to_num(sample).any(axis=-1, keepdims=True)] = np.nan
    if np.isnan(sample).all():
        raise FavoflowError("the data are all zero or dead in the window; choose one that holds reflections")
    return sample


def _reflectivity_power(
    gathers: xr.DataArray, background: xr.Dataset, window: Window, horizon: xr.DataArray | None, interval: float
) -> np.ndarray:
    """The power spectrum (angle, frequency) of the background's reflections in the middle of the survey."""
    lines = [dim for dim in LINES if dim in gathers.dims]
    middle = gathers.isel({dim: [np.argsort(gathers[dim].values)[gathers.sizes[dim] // 2]] for dim in lines})
    origin = 0.0 if horizon is None else float(horizon_on(horizon, middle, hold=True).mean())
    times = origin + np.arange(window[0], window[1] + interval / 2, interval)
    found = background_on(background, middle, times)
    vp, vs, _ = logs = np.array([found[name].values.reshape(-1, times.size)[0] for name in ELASTIC])
    if not np.isfinite(logs).all():
        raise FavoflowError("the background has no values in the middle of the survey; give one on 'time' alone")
    weights = aki_richards_weights(fit_angles(gathers, "balance_angles"), np.mean((vs / vp) ** 2)).reshape(-1, 3)
    steps = np.diff(np.log(logs))
    spectra = scipy.fft.rfft(steps, norm="ortho")
    if np.mean(np.abs(spectra[:, scipy.fft.rfftfreq(steps.shape[1], interval) > 15]) ** 2) > BEDDED**2:
        return estimation.mean_power((weights @ steps)[None])
    note(
        "the background is smooth, so the AVO trend is that of typical rock with its Vs/Vp, and far angles may be "
        "20% out or more; logs with their beds (logs_in_time), or a tie, do better"
    )
    return np.einsum("ai,ij,aj->a", weights, COVARIANCE, weights)[:, None] * np.ones(2)


def _tied_scales(gathers: xr.DataArray, tie: WaveletOption, interval: float) -> np.ndarray:
    if isinstance(tie, dict) or "angle" not in tie.dims or not wavelet_facts(tie).scaled:
        raise FavoflowError("balance_angles needs a wavelet of true scale for each angle; get one from tie_well")
    fit_angles(gathers, "balance_angles")
    if (wavelet_facts(tie).signal_to_noise or np.inf) < POOR_TIE:
        note("the tie explains little of its traces, so the gains that balance_angles takes from it are uncertain")
    return angle_gains.envelope_peaks(wavelet_samples(tie.compute(), gathers, interval))


def _smooth_scales(sample: np.ndarray, reach: np.ndarray) -> np.ndarray:
    if np.unique(reach[np.isfinite(sample).any(axis=(0, 2))]).size < angle_gains.FEWEST_TRACES:
        note(
            f"with under {angle_gains.FEWEST_TRACES} live angles a gain cannot be told from AVO, so balance_angles "
            "changes nothing; give it a tie, or a window and a background"
        )
        return np.ones(reach.size)
    return np.clip(angle_gains.scales_by_smoothness(sample, reach), 1 / LARGEST_GAIN, LARGEST_GAIN)


def _gains(scales: np.ndarray, labels: np.ndarray, fold: str, level: float) -> list[float]:
    """What brings each of `scales` to the `level`."""
    known = scales > 0
    if not known.all():
        note(f"{fold} {listing(labels[~known])}: no signal in the window, so balance_angles leaves it as it is")
    gains = np.divide(level, scales, np.ones(scales.size), where=known)
    if np.abs(np.log(gains)).max() > np.log(LARGEST_GAIN) + 1e-9:
        note(f"the gains run from {gains.min():.3g} to {gains.max():.3g}; check the tie, or the window and background")
    return [float(f"{gain:.5g}") for gain in gains]


@checked
def balance_angles(
    gathers: xr.DataArray,
    tie: WaveletOption | None = None,
    window: Window | None = None,
    *,
    background: BackgroundOption | None = None,
    horizon: HorizonOption | None = None,
    gains: Annotated[list[Positive], pydantic.Field(min_length=1), Listed] | None = None,
) -> xr.DataArray:
    """Multiply each angle by one gain for the whole survey, so that amplitude changes with angle as reflectivity does.

    Parameters
    ----------
    gathers : xarray.DataArray
        On `angle` (degrees) and `time` (s). With neither `tie` nor `background` they may be on `offset`.
    tie : xarray.Dataset, xarray.DataArray or path, optional
        A well tie, or any wavelet of true scale for each angle. All angles get its mean scale.
    window : (float, float), optional
        Start and end in s, of reflections that are elastic and not the target's. The whole trace by default.
    background : xarray.Dataset, dict or path, optional
        Logs on `time`, with `vp`, `vs` and `density`. The gathers get the AVO trend that these give in `window`.
    horizon : xarray.DataArray or path, optional
        Times (s) from which `window` counts.
    gains : list of float, optional
        One for each trace of a gather, in their order. They replace the other options, and record what those gave.

    Returns
    -------
    xarray.DataArray
        With the same dims and units. The coordinate `conditioning` records the gains, and later stages give them to a
        wavelet that has each angle's true scale, such as `tie`, unless that was measured on the balanced gathers.

    Notes
    -----
    gain = mean scale / scale. With a tie, an angle's scale is the peak of its wavelet's envelope. With a background, it
    is the RMS of a sample of gathers, noise included, over that of the background's Aki-Richards reflectivity under the
    angle's own wavelet. With neither, the AVO trend is kept: only an angle that stands off it is moved onto it, which
    cannot be seen at the widest angle.
    """
    options = {"tie": tie, "window": window, "background": background, "horizon": horizon}
    interval = check_traces(gathers, "balance_angles")
    reach = moveout_reach(gathers, "balance_angles")
    (fold,) = fold_of(gathers)
    labels = gathers[fold].values
    if tie is not None and any(each is not None for each in (window, background, horizon)):
        raise FavoflowError("balance_angles takes a tie, or else a window and a background; give one or the other")
    if background is not None and window is None:
        raise FavoflowError("balance_angles compares with the background in a window; give one of elastic reflections")
    check_window(gathers, window, horizon)
    if gains is None and tie is not None:
        scales = _tied_scales(gathers, tie, interval)
        gains = _gains(scales, labels, fold, np.exp(np.log(scales).mean()))
    elif gains is None and background is not None and window is not None:
        expected = _reflectivity_power(gathers, background, window, horizon, interval)
        scales = angle_gains.scales_by_trend(_live_sample(gathers, window, horizon), expected, interval)
        gains = _gains(scales, labels, fold, np.exp(np.nanmean(np.log(scales))))
    elif gains is None:
        gains = _gains(_smooth_scales(_live_sample(gathers, window, horizon), reach), labels, fold, 1.0)
    elif len(gains) != labels.size:
        raise FavoflowError(f"balance_angles has {len(gains)} gains for {labels.size} {fold}s; give one for each")
    values = gathers.variable * xr.Variable(fold, np.array(gains, np.float32))
    return conditioned(gathers, values, "balance_angles", options | {"gains": gains}, {fold: labels, "gains": gains})
