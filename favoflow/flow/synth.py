"""Store a synthetic survey."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from favoflow._version import __version__
from favoflow.errors import FavoflowError
from favoflow.flow.write import Progress, write
from favoflow.io.location import Location, PathLike
from favoflow.io.outputs import MARK, SEGY_ENDINGS, check_output
from favoflow.io.segy.writer import write_segy
from favoflow.io.stores.writer import existing_manifest
from favoflow.labelled.blocks import LAZY_CHUNK, SHARD, block_shape
from favoflow.stages.modelling.survey import survey_volume


def synthesize(
    model: PathLike | Mapping[str, Any],
    output: PathLike,
    *,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> list[str]:
    """Write a `synthetic_survey`, as `favoflow synth` does.

    Parameters
    ----------
    model : str, path or mapping
        As for `synthetic_survey`.
    output : str or path
        A store, which holds the truth beside the gathers. For NAME.sgy or NAME.segy the truth goes to NAME.truth.zarr.
    overwrite : bool, default False
        Replace a store that favoflow wrote. Nothing else is ever replaced.
    storage_options : mapping, optional
        For fsspec, as in ``{"endpoint_url": "https://s3.example.com"}``.
    progress : callable, optional
        Called with the blocks that are done and the blocks in all.

    Returns
    -------
    list of str
        The paths that were written.
    """
    volume, location = survey_volume(model), Location.of(output, storage_options)
    as_segy = location.name.lower().endswith(SEGY_ENDINGS)
    store = Location(location.url.rpartition(".")[0] + ".truth.zarr", location.options) if as_segy else location
    if as_segy:
        check_output(location, overwrite)
    if existing_manifest(store) is not None and not overwrite:
        raise FavoflowError(f"{store} already exists; choose another output, or pass --overwrite to replace it")
    if not as_segy:
        target = np.clip(volume.gather_bytes * np.prod(volume.grid) / 16, LAZY_CHUNK, SHARD)
        survey = volume.lazy(block_shape(volume.grid, volume.gather_bytes, target))
        write(survey, store, overwrite=overwrite, progress=progress)
        return [str(store)]
    # SEG-Y is written an inline at a time.
    survey = volume.lazy((1, max(1, LAZY_CHUNK // volume.gather_bytes)))
    write_segy(survey["amplitude"], location, [f"Synthetic angle gathers {MARK} {__version__}"], progress)
    write(
        volume.lazy(block_shape(volume.grid, volume.gather_bytes, 16 * SHARD)).drop_dims(["angle", "time"]),
        store,
        overwrite=overwrite,
    )
    return [str(location), str(store)]
