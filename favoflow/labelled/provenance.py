"""The attributes that say how a volume was made."""

import json
from typing import Any

import numpy as np
import pydantic
import xarray as xr
from dask.base import tokenize

from favoflow._version import __version__

FORMAT = 2
LARGEST_RECORDED_ARRAY = 50_000  # values; a larger option is recorded by its shape and origin
ORIGIN = "favoflow_origin"  # in the encoding of an option that was read from a file

Steps = list[dict[str, dict[str, Any]]]


def _plain(value: Any) -> Any:
    if isinstance(value, xr.DataArray | xr.Dataset):
        arrays = [value] if isinstance(value, xr.DataArray) else list(value.data_vars.values())
        lazy = any(each.chunks is not None for each in arrays)
        if lazy or sum(each.size for each in arrays) > LARGEST_RECORDED_ARRAY:
            origin = value.encoding.get(ORIGIN) or {"fingerprint": tokenize(*(each.data for each in arrays))}
            return {"unrecorded_array": dict(value.sizes), **origin}
        unread = [name for name, coordinate in value.coords.items() if coordinate.chunks is not None]
        record = (value.drop_vars(unread) if unread else value).to_dict()
        record["attrs"] = {name: item for name, item in record["attrs"].items() if not name.startswith("favoflow_")}
        for coordinate in record["coords"].values():
            coordinate["attrs"] = {}
        for name, variable in record.get("data_vars", {}).items():
            variable["attrs"] = {key: item for key, item in value[name].attrs.items() if key == "units"}
        return record
    if isinstance(value, pydantic.BaseModel):
        return dict(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def to_json(value: Any) -> str:
    return json.dumps(value, default=_plain)


def recorded_steps(data: xr.DataArray | xr.Dataset) -> Steps:
    """The stages that made `data`, each with all its options, in the form of a recipe."""
    return json.loads(data.attrs.get("favoflow_recipe", '{"stages": []}'))["stages"]


def provenance(source: xr.DataArray | xr.Dataset | None, stage: str | None = None, **options: Any) -> dict[str, Any]:
    """The attributes of what `stage` makes from `source`."""
    steps = [] if source is None else recorded_steps(source)
    attributes = {
        "favoflow_format": FORMAT,
        "favoflow_version": __version__,
        "favoflow_recipe": to_json({"stages": steps + ([{stage: options}] if stage else [])}),
    }
    if source is not None and "favoflow_source" in source.attrs:
        attributes["favoflow_source"] = source.attrs["favoflow_source"]
    return attributes
