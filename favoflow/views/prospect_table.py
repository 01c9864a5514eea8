"""The result of a prospect test, in words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr


def ranked(found: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """Each prospect's name and row, the likeliest first."""
    if "prospect" not in found.dims:
        return [(str(found["prospect"].item()) if "prospect" in found.coords else "prospect", found)]
    rows = found.sortby("rank")
    return [(str(name), rows.isel(prospect=at)) for at, name in enumerate(rows["prospect"].values)]


def with_error(row: xr.Dataset, name: str, factor: float = 1.0, digits: int = 3) -> str:
    value, error = (factor * float(row[key]) for key in (name, f"{name}_error"))
    return f"{value:.{digits}f} +/- {error:.{digits}f}" if np.isfinite(value) else "not measured"


def describe_prospects(found: xr.Dataset) -> Iterator[str]:
    """A ranked table if there are several, and each verdict."""
    rows = ranked(found)
    if len(rows) > 1:
        lines = [("rank", "prospect", "probability", "1/Qp", "t* (ms)")]
        for rank, (name, row) in enumerate(rows, 1):
            odds = "flagged" if row["flagged"] else f"{float(row['probability']):.2f}"
            lines.append((str(rank), name[:40], odds, with_error(row, "inverse_qp"), with_error(row, "t_star", 1e3, 2)))
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        yield from ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    for name, row in rows:
        yield f"{name}: {row['verdict'].item()}" if len(rows) > 1 else row["verdict"].item()
