"""Conditioning of gathers: a band-pass filter, supergathers and trim statics. `balance_angles` has its own file."""

from typing import Annotated, Any

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.labelled.axes import FOLDS, LINES, describe_dims, time_axis
from favoflow.labelled.labels import check_traces, fit_angles, listing
from favoflow.labelled.provenance import provenance, to_json
from favoflow.labelled.shapes import refuse_path, without_extra_dims
from favoflow.labelled.validation import Duration, Listed, Number
from favoflow.moveout.supergathers import average_neighbours
from favoflow.moveout.trim_statics import TrimStatics
from favoflow.spectral import estimation
from favoflow.spectral.band_pass import BandPass, filter_wavelets, response
from favoflow.stages.blockwise.chunkwise import map_gathers
from favoflow.stages.blockwise.neighbours import SURROUNDINGS, map_neighbours, neighbour_table
from favoflow.stages.blockwise.sampling import vetted_sample
from favoflow.stages.options import checked
from favoflow.stages.seismic.conditioning_record import CONDITIONING, conditioning_coordinate, conditioning_of
from favoflow.stages.seismic.horizons import HorizonOption, horizon_on
from favoflow.stages.seismic.wavelets import wavelet_samples

NARROWEST_RAMP = 0.5  # Hz; a narrower one rings for seconds
MOST_REMOVED = 0.5  # of the gathers' energy, before a band-pass gets a note
LARGEST_SUPERGATHER = 25  # lines along each axis


def _corner_list(value: Any) -> Any:
    if isinstance(value, str):  # as processors write them: 4-8-60-80 or 4/8/60/80
        return value.lower().replace("hz", "").translate(str.maketrans("-/,", "   ")).split()
    return value


def _rising_corners(corners: list[float]) -> list[float]:
    if len(corners) != 4 or corners != sorted(corners) or corners[0] < 0:
        raise ValueError("give four rising frequencies in Hz, as in [4, 8, 60, 80]")
    if corners[3] - corners[2] < NARROWEST_RAMP or (corners[1] > 0 and corners[1] - corners[0] < NARROWEST_RAMP):
        raise ValueError(f"each ramp must be {NARROWEST_RAMP} Hz wide or more; for no low cut, start with 0, 0")
    return corners


def _odd_sizes(sizes: list[int]) -> list[int]:
    if len(sizes) not in (1, 2) or not all(1 <= size <= LARGEST_SUPERGATHER and size % 2 for size in sizes):
        raise ValueError(f"give an odd number of lines up to {LARGEST_SUPERGATHER}, or inlines and crosslines: [3, 5]")
    return [sizes[0], sizes[-1]]


Corners = Annotated[
    list[Number], Listed, pydantic.BeforeValidator(_corner_list), pydantic.AfterValidator(_rising_corners)
]
Sizes = Annotated[
    list[int],
    Listed,
    pydantic.BeforeValidator(lambda value: value.lower().split("x") if "x" in str(value).lower()[:3] else value),
    pydantic.AfterValidator(_odd_sizes),
]


def fold_of(gathers: xr.DataArray) -> list[str]:
    """The axis along a gather, if there is one."""
    return [dim for dim in FOLDS if dim in gathers.dims][:1]


def moveout_reach(gathers: xr.DataArray, stage: str) -> np.ndarray:
    """tan^2 of each trace's angle, or its offset squared, as a share of the widest trace's."""
    if "offset" not in gathers.dims:
        squares = np.tan(np.radians(fit_angles(gathers, stage))) ** 2
    elif "offset" in gathers.coords and np.unique(np.abs(gathers["offset"].values)).size > 1:
        squares = gathers["offset"].values.astype(float) ** 2
    else:
        raise FavoflowError(f"{stage} needs two labelled offsets or more; give gathers")
    return squares / squares.max()


def conditioned(
    gathers: xr.DataArray, values: xr.Variable, stage: str, options: dict[str, Any], facts: dict[str, Any]
) -> xr.DataArray:
    """The gathers with new `values`. All the `options` go into the recipe, and the `facts` into `conditioning`."""
    result = gathers.copy(deep=False, data=values.transpose(*gathers.dims).data)
    result.coords[CONDITIONING] = conditioning_coordinate(gathers, stage, **facts)
    result.attrs = gathers.attrs | provenance(gathers, stage, **options)
    result.encoding = {name: value for name, value in gathers.encoding.items() if name == "favoflow_volume"}
    return result


def _band_passed_wavelet(wavelet: xr.DataArray, corners: list[float]) -> xr.DataArray:
    interval = float(wavelet["lag"][1] - wavelet["lag"][0])
    labels = xr.DataArray(coords={dim: wavelet[dim] for dim in fold_of(wavelet)}, dims=fold_of(wavelet))
    values = filter_wavelets(wavelet_samples(wavelet, labels, interval), corners, interval)
    half = values.shape[-1] // 2
    coords = {**labels.coords, "lag": time_axis(-half * interval, interval, 2 * half + 1, "lag")}
    record = to_json([*conditioning_of(wavelet), {"band_pass": {"corners": corners}}])
    values = values.reshape(*labels.shape, -1)
    return xr.DataArray(values, coords, (*labels.dims, "lag"), wavelet.name, wavelet.attrs | {CONDITIONING: record})


def _check_removed(gathers: xr.DataArray, corners: list[float], interval: float) -> None:
    sample = vetted_sample(gathers, (*(fold_of(gathers) or ["angle"]), "time"))
    if sample.size:
        power = estimation.mean_power(sample.mean(axis=1, keepdims=True))[0]
        frequencies = np.linspace(0, 0.5 / interval, power.size)
        kept = np.sum(power * response(frequencies, corners) ** 2)
        if kept < (1 - MOST_REMOVED) * power.sum():
            low, high = estimation.band_edges(frequencies, np.sqrt(power), estimation.FLANK)
            note(
                f"band_pass takes out {1 - kept / power.sum():.0%} of the stack's energy, which lies from {low:.0f} to "
                f"{high:.0f} Hz; check the corners, {listing(corners)} Hz"
            )


@checked
def band_pass(gathers: xr.DataArray, corners: Corners) -> xr.DataArray:
    """Filter each trace with a zero-phase band-pass.

    Parameters
    ----------
    gathers : xarray.DataArray
        Traces on `time` (s), after NMO; or a wavelet on `lag` (s).
    corners : (float, float, float, float)
        In Hz: where the filter starts to open, is open, starts to close and is closed. Start with 0, 0 for no low cut.

    Returns
    -------
    xarray.DataArray
        With the same dims, units, mutes and NaN. The coordinate `conditioning` records the filter, and later stages
        pass any wavelet that they are given through it, unless that was measured on the filtered gathers.

    Notes
    -----
    The gain rises as sin^2(pi/2 (f - f1) / (f2 - f1)), and falls likewise from f3 to f4.
    """
    is_wavelet = "lag" in gathers.dims
    interval = check_traces(gathers.rename(lag="time") if is_wavelet else gathers, "band_pass")
    if corners[3] > 0.5 / interval * (1 + 1e-9):
        raise FavoflowError(
            f"the corner {corners[3]:g} Hz is past the Nyquist frequency, {0.5 / interval:g} Hz at "
            f"{interval * 1e3:g} ms; choose lower corners"
        )
    if is_wavelet:
        return _band_passed_wavelet(gathers, corners)
    _check_removed(gathers, corners, interval)
    traces = gathers if fold_of(gathers) else gathers.reset_coords(drop=True).expand_dims("angle")
    core = {dim: traces.sizes[dim] for dim in (*fold_of(traces), "time")}
    (filtered,) = map_gathers(BandPass(corners, interval, core["time"]), traces, list(core), core, "band_pass")
    values = filtered.variable if fold_of(gathers) else filtered.variable.isel(angle=0)
    return conditioned(gathers, values, "band_pass", {"corners": corners}, {"corners": corners})


def _on_grid(gathers: xr.DataArray, dims: tuple[str, ...]) -> xr.Variable:
    return gathers.variable.set_dims({dim: gathers.sizes.get(dim, 1) for dim in dims}).transpose(*dims)


def _line_labels(gathers: xr.DataArray, dim: str) -> np.ndarray:
    if dim not in gathers.dims:
        return np.zeros(1)
    labels = gathers[dim].values
    if labels.dtype.kind not in "fiu" or np.unique(labels).size < labels.size:
        raise FavoflowError(f"supergathers finds neighbours by their {dim} numbers; label each {dim} with its own")
    return labels


@checked
def supergathers(
    gathers: xr.DataArray,
    size: Sizes = 3,  # type: ignore[assignment]
    *,
    horizon: HorizonOption | None = None,
) -> xr.DataArray:
    """Replace each gather by the mean of it and its neighbours, to lower the noise.

    Parameters
    ----------
    gathers : xarray.DataArray
        On `inline` or `crossline` or both, `angle` or `offset`, and `time` (s).
    size : int or (int, int), default 3
        The odd number of lines that are averaged along each axis, or the inlines and the crosslines.
    horizon : xarray.DataArray or path, optional
        Times (s) along which the neighbours are aligned first. Those without a pick are left out.

    Returns
    -------
    xarray.DataArray
        With the same dims, units, mutes and NaN, so a hole stays a hole. The coordinate `conditioning` records it.

    Notes
    -----
    Each sample is the plain mean of the neighbours that are live there. Without a `horizon`, a dip of d seconds a line
    filters the mean of three by (1 + 2 cos(2 pi f d)) / 3, which looks like attenuation: 10% at 45 Hz for 2 ms.
    """
    interval = check_traces(gathers, "supergathers")
    sizes = _odd_sizes(np.atleast_1d(size).tolist())
    dims = (*LINES, *(fold_of(gathers) or ["angle"]), "time")
    refuse_path(gathers, "supergathers")
    gathers = without_extra_dims(gathers, dims, "supergathers")
    if not set(LINES) & set(gathers.dims):
        raise FavoflowError(
            f"supergathers needs gathers on 'inline' or 'crossline', but the data have {describe_dims(gathers)}; "
            "select the one gather afterwards"
        )
    around = gathers.encoding.get(SURROUNDINGS, gathers)
    tables = [
        neighbour_table(_line_labels(gathers, dim), _line_labels(around, dim), count)
        for dim, count in zip(LINES, sizes, strict=True)
    ]
    sources = [_on_grid(around, dims).data]
    if horizon is not None and horizon.ndim:
        sources.append(_on_grid(horizon_on(horizon, around), LINES).data / interval)
        sources[1] = np.broadcast_to(sources[1], sources[0].shape[:2])
    means = map_neighbours(average_neighbours, sources, tables, _on_grid(gathers, dims).data, "supergathers")
    values = xr.Variable(dims, means).squeeze([dim for dim in dims if dim not in gathers.dims])
    facts = {"size": sizes, "along_horizon": horizon is not None}
    return conditioned(gathers, values, "supergathers", {"size": sizes, "horizon": horizon}, facts)


@checked
def trim_statics(
    gathers: xr.DataArray,
    *,
    largest_shift: Annotated[Duration, pydantic.Field(ge=0.002, le=0.1)] = 0.02,
    window_length: Annotated[Duration, pydantic.Field(ge=0.1, le=2)] = 0.3,
) -> xr.DataArray:
    """Flatten gathers: take out the residual moveout, by shifts that are smooth in angle and in time.

    Parameters
    ----------
    gathers : xarray.DataArray
        After NMO, on `angle` (degrees) or `offset` (m), and `time` (s).
    largest_shift : float, default 0.02
        The most moveout that is looked for at the widest trace, in s.
    window_length : float, default 0.3
        Of the Hann windows in which it is measured, in s. Keep it several times as long as the target.

    Returns
    -------
    xarray.DataArray
        With the same dims, units, mutes and NaN. Times at normal incidence do not move. The coordinate `conditioning`
        records it.

    Notes
    -----
    A trace moves by q(t) x + c(t) b(x), where x is tan^2(angle) or offset^2 over its largest value, and b is a small
    bend. q maximises the sum of the squared correlations between partial stacks, so a reversal of polarity is no shift.
    Attenuation turns the phase and leaves the envelope, so q is applied only where the envelopes have moved too, and
    only if it is over about 1 ms.
    """
    interval = check_traces(gathers, "trim_statics")
    reach = moveout_reach(gathers, "trim_statics")
    if largest_shift > window_length / 4:
        raise FavoflowError(
            f"a window_length of {window_length:g} s cannot hold shifts of {largest_shift:g} s; make it four times that"
        )
    core = {dim: gathers.sizes[dim] for dim in (*fold_of(gathers), "time")}
    kernel = TrimStatics(reach, interval, largest_shift, window_length)
    (flat,) = map_gathers(kernel, gathers, list(core), core, "trim_statics")
    options = {"largest_shift": largest_shift, "window_length": window_length}
    return conditioned(gathers, flat.variable, "trim_statics", options, options)
