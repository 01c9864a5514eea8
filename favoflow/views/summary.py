"""What `favoflow info` prints."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError, FavoflowNote
from favoflow.io.gathers import Sources, is_segy, lazy_gathers, locate, open_volume
from favoflow.io.location import Location
from favoflow.io.segy.headers import line_number_candidates, sample_headers
from favoflow.io.segy.layout import read_layout
from favoflow.io.segy.options import SegyOptions
from favoflow.io.stores.reader import as_volume, is_store, open_dataset
from favoflow.io.text.decoding import is_text
from favoflow.io.text.formats import split_choices
from favoflow.labelled.axes import LINES, sample_interval
from favoflow.labelled.labels import listing
from favoflow.labelled.provenance import Steps, recorded_steps
from favoflow.labelled.validation import validate
from favoflow.spectral import estimation
from favoflow.stages.seismic.wavelets import estimate_wavelet, key_frequencies
from favoflow.views.prospect_table import describe_prospects
from favoflow.views.text_files import describe_text

BAR = 40  # characters
ROWS = 16


def labelled_line(label: str, text: str) -> str:
    return f"{label:<18} {text}"


def format_size(size: float) -> str:
    power = min(5, max(1, (len(str(int(size))) - 1) // 3))
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"


def _geometry(data: xr.DataArray | xr.Dataset) -> Iterator[str]:
    for dim in (*LINES, "angle", "offset", "time", "frequency", "lag"):
        if dim in data.sizes:
            values, units = data[dim].values, data[dim].attrs.get("units", "1")
            steps = np.unique(np.round(np.diff(values.astype(float)), 6))
            regular = steps.size == 1 and (values.size > 8 or dim in LINES)
            text = f"{values[0]:.10g} to {values[-1]:.10g} by {steps[0]:g}" if regular else listing(values)
            yield labelled_line(dim, f"{text}{'' if units == '1' else ' ' + units} ({values.size:,})")
    for name in ("cdp_x", "cdp_y"):
        values = np.asarray(data[name]) if name in data.coords and data[name].chunks is None else np.zeros(0)
        if np.nan_to_num(values).any():
            yield labelled_line(
                name, f"{np.nanmin(values):,.1f} to {np.nanmax(values):,.1f} {data[name].attrs.get('units', '')}"
            )
            if name == "cdp_y" and np.isnan(values).any():
                yield labelled_line("holes", f"{np.isnan(values).sum():,} of {values.size:,} gathers are missing")
    yield labelled_line("size", format_size(data.nbytes))


def _spectrum(gathers: xr.DataArray) -> Iterator[str]:
    try:
        with warnings.catch_warnings(action="ignore", category=FavoflowNote):
            wavelet = estimate_wavelet(gathers)
    except FavoflowError as error:
        if "chunk of" in str(error):
            raise
        yield labelled_line("spectrum", f"none: {error}")
        return
    frequencies, amplitudes = estimation.relative_spectrum(wavelet.values, sample_interval(wavelet, "lag"))
    mean = amplitudes.mean(axis=0) / amplitudes.mean(axis=0).max()
    low, high = estimation.band_edges(frequencies, mean, estimation.FLANK)
    yield labelled_line(
        "spectrum",
        f"peak {frequencies[mean.argmax()]:.0f} Hz, band {low:.0f} to {high:.0f} Hz at -12 dB (whole traces)",
    )
    top = estimation.band_edges(frequencies, mean, estimation.BAND_FLOOR)[1]
    step = next((step for step in (1, 2, 5, 10, 20, 50, 100) if step * ROWS * 1.3 >= top), top / ROWS)
    for frequency in np.arange(step, min(top + step, frequencies[-1]), step):
        yield f"{frequency:>15.0f} Hz {'#' * round(BAR * np.interp(frequency, frequencies, mean))}".rstrip()
    yield labelled_line("key frequencies", f"{listing(key_frequencies(wavelet).values)} Hz")


def short(value: Any) -> str:
    """A recorded option in a few words."""
    if isinstance(value, dict):
        if "unrecorded_array" in value:
            path = value.get("path", "array")
            return str(path.get("path") if isinstance(path, dict) else path).rsplit("/", 1)[-1]
        if "dims" in value:
            attributes = value.get("attrs", {})
            return (
                short(value["data"])
                if not value["dims"]
                else attributes.get("long_name") or attributes.get("name", "array")
            )
        return "{" + ", ".join(f"{key}: {short(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        words = list(map(short, value))
        return "[" + ", ".join(words if len(words) <= 8 else [*words[:3], "...", words[-1]]) + "]"
    return f"{value:g}" if isinstance(value, float) else str(value)


def describe_recipe(steps: Steps) -> Iterator[str]:
    """A line for each stage of a recorded recipe."""
    for step in steps:
        for name, options in step.items():
            flat = {key: value for key, value in options.items() if value is not None}
            yield labelled_line(name, ", ".join(f"{key}={short(value)}" for key, value in flat.items()))


def _text_files(source: Sources, storage_options: Mapping[str, Any] | None) -> list[Location]:
    """The sources, if all are text files. An entry of a catalog stands for gathers."""
    paths: Any = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(path, str | os.PathLike | Location) for path in paths):
        return []
    locations = [Location.of(path, storage_options) for path in paths]
    for file, entry, _ in map(split_choices, locations):
        if (entry and file.name.lower().endswith((".yaml", ".yml"))) or not is_text(file) or is_store(file):
            return []
    return locations


def describe(source: Sources, storage_options: Mapping[str, Any] | None = None, **options: Any) -> Iterator[str]:
    """The lines of `info`, each as soon as it is known, so that an error still leaves the clues before it."""
    reading = validate(SegyOptions, options, "info")
    if locations := _text_files(source, storage_options):
        for flag in reading.model_dump(exclude_defaults=True):
            raise FavoflowError(
                f"{locations[0].name} is text, and --{flag.replace('_', '-')} is for SEG-Y; leave it out"
            )
        yield from (labelled_line(*fact) for location in locations for fact in describe_text(location))
        return
    locations = locate(source, storage_options)
    if len(locations) == 1 and is_store(locations[0]):
        stored = open_dataset(locations[0])
        yield labelled_line("store", str(locations[0]))
        odd = "amplitude" in stored and "favoflow_version" in stored.attrs and not set(LINES) <= set(stored.dims)
        texts = any(stored[dim].dtype.kind in "OUST" for dim in stored.dims if dim in stored.coords)
        if odd or texts or ("amplitude" not in stored and "data" not in stored):
            dataset = as_volume(stored, locations[0]).lazy()
            yield from _geometry(dataset)
            for name, variable in dataset.items():
                yield labelled_line(
                    str(name), f"{variable.attrs.get('long_name', '')} [{variable.attrs.get('units', 'no units')}]"
                )
            yield from describe_prospects(dataset.compute()) if "verdict" in dataset else ()
            yield from describe_recipe(recorded_steps(dataset))
            return
    for location in locations:
        if is_segy(location):
            layout = read_layout(location, reading)
            yield labelled_line("file", f"{location.name}: {layout.describe()}")
            found = line_number_candidates(layout, sample_headers(layout))
            yield labelled_line(
                "line numbers?", f"byte {', '.join(found)}" if found else "no header bytes vary like them"
            )
    gathers = lazy_gathers(open_volume(locations, reading))
    read_with = json.loads(gathers.attrs.get("favoflow_source", "{}"))
    if "files" in read_with:
        used = [f"{key[:-5]} {value[0]}" for key, value in read_with.items() if key.endswith("_byte") and value]
        yield labelled_line("bytes used", ", ".join(used))
        yield labelled_line(
            "polarity",
            "reversed on reading"
            if read_with["reverse_polarity"]
            else "as in the file; a peak is taken for an impedance increase",
        )
    yield from _geometry(gathers)
    yield from describe_recipe(recorded_steps(gathers))
    if "frequency" not in gathers.dims:
        yield from _spectrum(gathers)


class Summary(str):
    """Text that a notebook shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def info(source: Sources, *, storage_options: Mapping[str, Any] | None = None, **options: Any) -> Summary:
    """Say what a source holds, as `favoflow info` does.

    Parameters
    ----------
    source : path or URL, or a list of them
        Gathers, a result, or any text file that favoflow reads.
    storage_options : dict, optional
        For fsspec.
    **options
        Those of `open_gathers`.

    Returns
    -------
    str
        For gathers the geometry, the spectrum and which header bytes look like line numbers; for a result its
        variables and recipe; for a text file what it was taken for, with the units and ranges.
    """
    return Summary("\n".join(describe(source, storage_options, **options)))
