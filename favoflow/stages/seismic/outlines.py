"""Outlines as an option of a stage: a map or polygons, put on the gathers' lines."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pydantic
import shapely
import shapely.affinity
import xarray as xr

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location
from favoflow.io.stores.reader import is_store
from favoflow.io.text.outlines import AXES, MOST_OUTLINES, Shapes, geojson_shapes, read_outlines, ring
from favoflow.labelled.axes import LINES
from favoflow.labelled.places import grid_geometry, has_positions
from favoflow.stages.options import labelled, recorded_path

MOST_NODES = 200_000_000  # of a map
FORMS = "give a boolean or labelled map on inline and crossline, a file of polygons, or a list of vertices"


@dataclass(frozen=True)
class Polygon:
    """A prospect's outline in line numbers. A gather on its edge is inside."""

    name: str
    shape: shapely.Geometry

    @property
    def bounds(self) -> np.ndarray:
        """(inline or crossline, first or last)."""
        return np.reshape(self.shape.bounds, (2, 2)).T

    def holds(self, inlines: np.ndarray, crosslines: np.ndarray) -> np.ndarray:
        """For line numbers that broadcast."""
        return shapely.intersects_xy(self.shape, inlines, crosslines)


@dataclass(frozen=True)
class Mask:
    """A prospect's outline as nodes of a map. Each stands for the gathers that are nearest to it."""

    name: str
    inside: np.ndarray  # (inline, crossline), cut to the prospect
    edges: tuple[np.ndarray, np.ndarray]  # between the nodes, in line numbers

    @property
    def bounds(self) -> np.ndarray:
        return np.array([each[[0, -1]] for each in self.edges])

    def holds(self, inlines: np.ndarray, crosslines: np.ndarray) -> np.ndarray:
        rows, columns = (np.searchsorted(*pair) for pair in zip(self.edges, (inlines, crosslines), strict=True))
        return np.pad(self.inside, 1)[rows, columns]


Outline = Polygon | Mask


def _collection(shapes: Shapes, axes: str | None) -> dict[str, Any]:
    """As GeoJSON, which a recipe can record."""
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.geometry.mapping(shape)}
        for name, shape in shapes.items()
    ]
    return {"type": "FeatureCollection", "features": features, "axes": axes}


def _polygons(value: Any) -> tuple[Shapes, str | None]:
    value = getattr(value, "__geo_interface__", value)
    if isinstance(value, str | os.PathLike):
        return read_outlines(Location.of(value))
    if isinstance(value, list | tuple | np.ndarray):
        value = {"": value}
    if not isinstance(value, Mapping) or not value:
        raise ValueError(FORMS)
    if value.get("axes") not in (None, *AXES):
        raise ValueError("axes says what the polygons' coordinates are; give 'lines' or 'xy'")
    if "path" in value:
        shapes, stated = read_outlines(Location.of(value["path"]))
        return shapes, value.get("axes") or stated
    if "type" in value:
        return geojson_shapes(value, "the outline"), value.get("axes")
    if set(value) <= set(LINES):
        (top, bottom), (left, right) = (sorted(value.get(dim, (-1e9, 1e9))) for dim in LINES)
        return {"": ring([(top, left), (top, right), (bottom, right), (bottom, left)], "the outline")}, "lines"
    if any(np.ndim(each) != 2 or np.shape(each)[1] > 3 or np.asarray(each).dtype == bool for each in value.values()):
        raise ValueError(f"a plain array has no axes to go by; {FORMS}")
    features = [
        {"geometry": shapely.geometry.mapping(ring(vertices, name or "the outline")), "name": name}
        for name, vertices in value.items()
    ]
    return geojson_shapes({"features": features}, "the outline"), None


def _outline_option(value: Any) -> xr.DataArray | dict[str, Any]:
    value = recorded_path(value)
    if isinstance(value, xr.Dataset) and len(value) == 1:
        value = next(iter(value.values()))
    if isinstance(value, dict) and "dims" in value:
        value = xr.DataArray.from_dict(value)
    elif isinstance(value, str | os.PathLike) and is_store(Location.of(value)):
        value = labelled(value)
    if not isinstance(value, xr.DataArray):
        try:
            return _collection(*_polygons(value))
        except TypeError:
            raise ValueError(FORMS) from None
    value = value.squeeze([dim for dim in value.dims if dim not in LINES and value.sizes[dim] == 1], drop=True)
    if not value.dims or not set(value.dims) <= set(LINES) & set(value.coords):
        raise ValueError(f"it has the axes {value.dims}, and a map has labelled inlines and crosslines; {FORMS}")
    if value.size > MOST_NODES:
        raise ValueError(f"the map has over {MOST_NODES:,} nodes, the limit; cut it to the prospects, or give polygons")
    return value


OutlineOption = Annotated[Any, pydantic.PlainValidator(_outline_option)]


def _node_edges(outline: xr.DataArray, dim: str) -> np.ndarray:
    if dim not in outline.dims:
        return np.array([-np.inf, np.inf])
    nodes = outline[dim].values.astype(float)
    steps = np.diff(nodes) if nodes.size > 1 else np.ones(1)
    return np.concatenate([nodes[:1] - steps[0] / 2, (nodes[1:] + nodes[:-1]) / 2, nodes[-1:] + steps[-1] / 2])


def _masks(outline: xr.DataArray) -> list[Outline]:
    outline = outline.sortby(list(outline.dims))
    edges = [_node_edges(outline, dim) for dim in LINES]
    values = outline.variable.set_dims(LINES).values
    if values.dtype.kind in "OUT":
        values = values.astype(str)
        labels = np.setdiff1d(values, ["", "nan", "None"])
    else:
        labels = np.unique(values[values > 0])
        if (labels != np.rint(labels)).any():
            raise FavoflowError(
                "the outline's map holds fractions, not labels; compare it with a threshold, as in amplitude < -0.05"
            )
    if not labels.size:
        raise FavoflowError("the outline's map marks no gather; make it true, or 1, 2, ..., inside each prospect")
    if labels.size > MOST_OUTLINES:
        raise FavoflowError(f"the map has {labels.size:,} labels, and the limit is {MOST_OUTLINES}; is it an outline?")
    masks: list[Outline] = []
    for label in labels:
        inside = values == label
        rows, columns = (np.flatnonzero(inside.any(axis=axis))[[0, -1]] for axis in (1, 0))
        name = str(label) if labels.dtype.kind == "U" else f"{label:.0f}" if labels.size > 1 else ""
        own = inside[rows[0] : rows[1] + 1, columns[0] : columns[1] + 1].copy()
        masks.append(Mask(name, own, (edges[0][rows[0] : rows[1] + 2], edges[1][columns[0] : columns[1] + 2])))
    return masks


def _from_map_coordinates(shapes: Shapes, gathers: xr.DataArray) -> list[Outline]:
    origin, steps = grid_geometry(gathers, "an outline in x and y")
    if np.linalg.matrix_rank(steps, rtol=1e-6) == 2:
        inverse = np.linalg.inv(steps)
        terms = [*inverse.T.ravel(), *(-origin @ inverse)]
        # The margin keeps a gather that lies on the edge from falling outside by rounding.
        return [
            Polygon(name, shapely.affinity.affine_transform(each, terms).buffer(1e-3)) for name, each in shapes.items()
        ]
    if min(gathers.sizes[dim] for dim in LINES) > 1 or not steps.any():
        raise FavoflowError("the data's cdp_x and cdp_y do not make a map; give the outline in line numbers")
    # A 2-D line may be crooked, so each of its gathers is placed by itself.
    x, y = (
        gathers[name].variable.set_dims({dim: gathers.sizes[dim] for dim in LINES}).values
        for name in ("cdp_x", "cdp_y")
    )
    found: list[Outline] = []
    for name, shape in shapes.items():
        inside = xr.DataArray(shapely.intersects_xy(shape, x, y), {dim: gathers[dim].values for dim in LINES}, LINES)
        own = _masks(inside)[0] if inside.any() else Mask("", np.zeros((0, 0), bool), (np.array([np.inf]),) * 2)
        assert isinstance(own, Mask)
        found.append(Mask(name, own.inside, own.edges))
    return found


def line_spans(outline: Outline, gathers: xr.DataArray) -> list[np.ndarray]:
    """The places along `inline` and `crossline` of the lines that pass through an outline's bounds."""
    return [
        np.flatnonzero((gathers[dim].values >= first) & (gathers[dim].values <= last))
        for dim, (first, last) in zip(LINES, outline.bounds, strict=True)
    ]


def _touches(outlines: list[Outline], gathers: xr.DataArray) -> bool:
    return any(all(span.size for span in line_spans(outline, gathers)) for outline in outlines)


def survey_extent(gathers: xr.DataArray) -> str:
    return " and ".join(f"{dim}s {gathers[dim].values.min():g} to {gathers[dim].values.max():g}" for dim in LINES)


def outlines_on(outline: xr.DataArray | dict[str, Any], gathers: xr.DataArray, strict: bool = True) -> list[Outline]:
    """Each prospect's outline, for gathers that have both axes of lines. If `strict`, one must touch them."""
    if isinstance(outline, xr.DataArray):
        found, extent = _masks(outline), "the map marks other lines"
    else:
        shapes, axes = geojson_shapes(outline, "the outline"), outline["axes"]
        found = [Polygon(name, shape) for name, shape in shapes.items()]
        bounds = shapely.total_bounds(list(shapes.values()))
        extent = f"it spans {bounds[0]:.10g} to {bounds[2]:.10g} and {bounds[1]:.10g} to {bounds[3]:.10g}"
        if axes == "xy":
            found = _from_map_coordinates(shapes, gathers)
        elif axes is None:
            try:
                on_map = _from_map_coordinates(shapes, gathers) if has_positions(gathers) else []
            except FavoflowError:
                on_map = []
            if _touches(found, gathers) and _touches(on_map, gathers):
                raise FavoflowError(
                    "the outline lies on the survey both as line numbers and as x and y; name its columns, or give "
                    "it as {path: FILE, axes: lines} or with axes: xy"
                )
            axes = "lines" if _touches(found, gathers) or not _touches(on_map, gathers) else "xy"
            found = found if axes == "lines" else on_map
            if _touches(found, gathers):
                note(f"the outline does not name its coordinates; they were taken for {' and '.join(AXES[axes])}")
                outline["axes"] = axes  # for the record, which then holds for any part of the survey
            elif (np.abs(bounds) <= (180, 90, 180, 90)).all() and (bounds % 1).any():
                extent += ", perhaps in longitude and latitude, which must be projected to the survey's x and y"
    if strict and not _touches(found, gathers):
        raise FavoflowError(
            f"the outline lies off the survey, which has {survey_extent(gathers)}: {extent}; check its coordinates"
        )
    return found
