"""One way in for gathers, whatever holds them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.io.axes import AMPLITUDE, FOLDS, LINES, axis, describe_dims
from favoflow.io.blocks import Shape
from favoflow.io.location import Location, PathLike
from favoflow.io.segy.options import SegyOptions
from favoflow.io.segy.scan import scan_file
from favoflow.io.segy.survey import Scanner, open_segy
from favoflow.io.store import as_volume, is_store, open_dataset, open_store
from favoflow.io.validation import validate
from favoflow.io.volume import Region, Volume

Sources = PathLike | Location | Sequence[PathLike | Location]


def locate(source: Sources, storage_options: Mapping[str, Any] | None) -> list[Location]:
    sources = source if isinstance(source, list | tuple) else [source]
    if not sources:
        raise FavoflowError("no source is given; give a store, a SEG-Y file, or one file for each stack")
    return [Location.of(each, storage_options) for each in sources]  # type: ignore[arg-type]


def _read_canonical(
    read: Callable[[Region], np.ndarray], stored: tuple[str, ...], dims: tuple[str, ...], sign: float, region: Region
) -> np.ndarray:
    parts = dict(zip(dims, region, strict=True))
    values = xr.Variable(stored, read(tuple(parts[dim] for dim in stored))).set_dims(dims).values
    values = values.astype(np.float32, copy=False)
    return values if sign > 0 else -values


def _stored_gathers(location: Location, options: SegyOptions) -> Volume:
    unused = options.model_dump(exclude_defaults=True).keys() - {"angles", "reverse_polarity"}
    if unused:
        raise FavoflowError(f"'{min(unused)}' is an option for SEG-Y files, but {location} is a store; leave it out")
    dataset = open_dataset(location)
    if "amplitude" not in dataset or "time" not in dataset["amplitude"].dims:
        names = ", ".join(map(str, dataset)) or "no variables"
        raise FavoflowError(f"{location} holds {names}, but no 'amplitude' with a time axis; give a store of gathers")
    absent = [dim for dim in LINES if dim not in dataset.dims]
    if absent:
        raise FavoflowError(f"{location} has {describe_dims(dataset)}, without '{absent[0]}'; write it with that axis")
    volume = as_volume(
        dataset.drop_vars(
            [name for name in dataset.data_vars if name not in ("amplitude", "cdp_x", "cdp_y")]
        ).set_coords([name for name in ("cdp_x", "cdp_y") if name in dataset]),
        location,
    )
    labels, stored = volume.labels, volume.fields["amplitude"]
    fold = next((dim for dim in FOLDS if dim in stored.dims), "angle")
    if fold not in stored.dims:
        labels = labels.assign_coords(angle=axis("angle", np.atleast_1d(labels.coords.get("angle", 0.0))))
    if options.angles is not None:
        if fold != "angle" or len(options.angles) != labels.sizes[fold]:
            raise FavoflowError(
                f"{len(options.angles)} angle(s) are given, but {location} has {labels.sizes[fold]} {fold}(s); give one for each angle"
            )
        labels = labels.assign_coords(angle=axis("angle", options.angles))
    dims = (*LINES, fold, "time", *(dim for dim in stored.dims if dim not in (*LINES, fold, "time")))
    sizes = {**labels.sizes, **dict(zip(stored.dims, stored.shape, strict=True))}
    amplitude = replace(
        stored,
        read=partial(_read_canonical, stored.read, stored.dims, dims, -1 if options.reverse_polarity else 1),
        dims=dims,
        shape=tuple(sizes[dim] for dim in dims),
        dtype=np.dtype(np.float32),
        attrs={**AMPLITUDE, **stored.attrs},
    )
    return replace(volume, labels=labels, fields={**volume.fields, "amplitude": amplitude})


def open_volume(locations: list[Location], options: SegyOptions, scanner: Scanner = scan_file) -> Volume:
    if not any(map(is_store, locations)):
        return open_segy(locations, options, scanner)
    if len(locations) > 1:
        raise FavoflowError("several sources must be SEG-Y or SU files, one for each stack; give a store alone")
    return _stored_gathers(locations[0], options)


def lazy_gathers(volume: Volume, block: Shape | None = None) -> xr.DataArray:
    dataset = volume.lazy(block)
    gathers = dataset["amplitude"]
    gathers.attrs = {
        name: value for name, value in dataset.attrs.items() if name.startswith("favoflow_")
    } | gathers.attrs
    # With this the small pass finds the live gathers of a sparse survey without reading all of it.
    gathers.encoding["favoflow_volume"] = volume
    return gathers


def open_gathers(
    source: Sources,
    angles: Sequence[float] | None = None,
    *,
    storage_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.DataArray:
    """Open a Zarr store, a SEG-Y or SU file of gathers, or one such file for each stack, by path or URL.

    Trace headers are read now and samples when they are needed. `angles` are in degrees, one for each file or for each
    trace of a gather. `storage_options` go to fsspec. The other options are the flags of `favoflow ingest`:
    `reverse_polarity`, `inline_byte`, `crossline_byte`, `angle_byte`, `angle_scale`, `offset_byte`, `offset_unit`,
    `offset_bin`, `x_byte`, `y_byte`, `sample_interval`, `sample_format`, `duplicates`, `allow_sparse` and `union`.

    Returns float32 `amplitude` on `inline`, `crossline`, `angle` (or `offset`, m) and `time` (s), with `cdp_x` and
    `cdp_y`. Missing and dead traces are NaN.
    """
    checked = validate(SegyOptions, {"angles": angles, **options}, "open_gathers")
    return lazy_gathers(open_volume(locate(source, storage_options), checked))


def open_result(source: PathLike, *, storage_options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Open any store that favoflow wrote, lazily.

    Unlike `xarray.open_zarr`, this reports a lost chunk instead of reading it as NaN, and says how to finish a store
    that is unfinished.
    """
    return open_store(Location.of(source, storage_options))
