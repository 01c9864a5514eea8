"""A paper's claim, and the measurements that the experiments share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Claim:
    paper: str
    text: str
    result: str
    holds: bool | np.bool_


Outcome = tuple["Figure", list[Claim]]


def value_at(trace: xr.DataArray, time: float) -> float:
    return float(trace.sel(time=time, method="nearest").squeeze())


def largest_near(trace: xr.DataArray, time: float, reach: float = 0.04) -> float:
    return float(np.abs(trace.sel(time=slice(time - reach, time + reach))).max())


def figures(values: Iterable[float], scale: float = 1, digits: int = 2) -> str:
    return ", ".join(f"{round(value * scale, digits) + 0:.{digits}f}" for value in values)
