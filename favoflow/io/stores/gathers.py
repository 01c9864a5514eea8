"""Gathers from a Zarr store or a seisnc file, or from one for each stack."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location
from favoflow.io.segy.options import SegyOptions
from favoflow.io.stores.foreign import MaskedReader, open_netcdf, standardise
from favoflow.io.stores.reader import Place, as_volume, is_store, open_dataset
from favoflow.io.volume import Field, Occupancy, Region, Volume, mask_occupancy, occupied_between
from favoflow.labelled.axes import AMPLITUDE, FOLDS, LINES, axis
from favoflow.labelled.blocks import block_edges


def _read_canonical(
    read: Callable[[Region], np.ndarray], stored: tuple[str, ...], dims: tuple[str, ...], sign: float, region: Region
) -> np.ndarray:
    parts = dict(zip(dims, region, strict=True))
    values = xr.Variable(stored, read(tuple(parts[dim] for dim in stored))).set_dims(dims).values
    values = values if values.dtype.kind == "c" else values.astype(np.float32, copy=False)
    return values if sign > 0 else -values


def _masked_or_stored(mask: Field, stored: Callable[[], Occupancy | None] | None) -> Occupancy | None:
    """Where the mask has live traces or the store has chunks, so that the loss of either is noticed."""
    chunks = stored() if stored else None
    if chunks is None:
        return None
    block, table = mask_occupancy(mask)
    places = [np.arange(size) for size in mask.shape[:2]]
    return block, table | occupied_between(chunks, places, block_edges((mask.shape[0], mask.shape[1]), block))


def _open_one(location: Location, sign: float) -> Volume:
    dataset, stored_names = standardise(
        open_dataset(location) if is_store(location) else open_netcdf(location), location
    )
    volume = as_volume(dataset, location, stored_names)
    fields, labels = dict(volume.fields), volume.labels
    stored, mask = fields["amplitude"], fields.pop("trace_mask", None)
    read = stored.read
    if mask is not None:
        read = MaskedReader(
            read, stored.dims, mask, Place(location, "amplitude", *(labels[dim].values for dim in LINES))
        )
        volume = replace(volume, occupancy=partial(_masked_or_stored, mask, volume.occupancy))
    fold = next((dim for dim in FOLDS if dim in stored.dims), "angle")
    if fold not in stored.dims:
        labels = labels.assign_coords(angle=axis("angle", np.atleast_1d(labels.coords.get("angle", 0.0))))
    dims = (*LINES, fold, "time", *(dim for dim in stored.dims if dim == "frequency"))
    dtype = stored.dtype if stored.dtype.kind == "c" else np.dtype(np.float32)
    shape = tuple(labels.sizes[dim] for dim in dims)
    fields["amplitude"] = Field(
        partial(_read_canonical, read, stored.dims, dims, sign), dims, shape, dtype, {**AMPLITUDE, **stored.attrs}
    )
    return replace(
        volume, labels=labels, fields=fields, positions=tuple(name for name in volume.positions if name in fields)
    )


def _read_stacks(stacks: list[Field], region: Region) -> np.ndarray:
    return np.concatenate([stack.read((*region[:2], slice(0, 1), *region[3:])) for stack in stacks[region[2]]], axis=2)


def _join_stacks(volumes: list[Volume], locations: list[Location], angles: list[float] | None) -> Volume:
    first = volumes[0]
    if angles is None or len(angles) != len(volumes) or any(each.labels.sizes.get("angle") != 1 for each in volumes):
        raise FavoflowError(
            f"{len(volumes)} sources must be stacks with an angle each; give them, as in --angles 12,24,36"
        )
    for volume, location in zip(volumes, locations, strict=True):
        for dim in (*LINES, "time"):
            if not np.array_equal(volume.labels[dim], first.labels[dim]):
                raise FavoflowError(
                    f"the stacks do not match in {dim}: {locations[0]} and {location} differ; cut them alike"
                )
    stacks = [volumes[index].fields["amplitude"] for index in np.argsort(angles)]
    shape = (*stacks[0].shape[:2], len(stacks), *stacks[0].shape[3:])
    fields = {**first.fields, "amplitude": replace(stacks[0], read=partial(_read_stacks, stacks), shape=shape)}
    labels = first.labels.assign_coords(angle=axis("angle", sorted(angles)))
    return replace(first, labels=labels, fields=fields, occupancy=None)


def open_stored(locations: list[Location], options: SegyOptions) -> Volume:
    unused = options.model_dump(exclude_defaults=True).keys() - {"angles", "reverse_polarity"}
    if unused:
        raise FavoflowError(f"'{min(unused)}' is an option for SEG-Y files, which {locations[0]} is not; leave it out")
    volumes = [_open_one(location, -1 if options.reverse_polarity else 1) for location in locations]
    volume, angles = volumes[0], options.angles
    if len(volumes) > 1:
        volume = _join_stacks(volumes, locations, angles)
    elif angles is not None:
        count = volume.labels.sizes.get("angle", "no")
        if len(angles) != count:
            raise FavoflowError(f"{len(angles)} angle(s) are given, but {locations[0]} has {count}; give one for each")
        ranks = np.argsort(np.argsort(volume.labels["angle"].values))
        volume = replace(volume, labels=volume.labels.assign_coords(angle=axis("angle", np.array(angles)[ranks])))
    if angles is None and not options.reverse_polarity:
        return volume
    source = json.loads(volume.labels.attrs.get("favoflow_source", "{}"))
    if options.reverse_polarity and source.get("reverse_polarity"):
        note(f"{locations[0].name} was reversed when it was ingested; reversing it again gives the files' own polarity")
    source["reverse_polarity"] = source.get("reverse_polarity", False) != options.reverse_polarity
    source["angles"] = angles or source.get("angles")
    return replace(volume, labels=volume.labels.assign_attrs(favoflow_source=json.dumps(source)))
