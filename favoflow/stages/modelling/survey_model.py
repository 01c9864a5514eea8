"""The description of a synthetic survey, and the layer model that it gives at each gather."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.labelled.validation import AnyCase, Duration, Hertz, Listed, Number, Options, Positive, Window, validate
from favoflow.stages.modelling.fine_beds import Beds
from favoflow.stages.modelling.layers import Material, blaming, check_material, layer_label, layer_model
from favoflow.stages.modelling.rocks import parse_rock, rock_velocities
from favoflow.stages.modelling.synthetics import Angles, Engine, Geometry, Noise
from favoflow.stages.seismic.wavelets import WaveletOption

MOST_LINES = 100_000
Count = Annotated[int, pydantic.Field(ge=1, le=MOST_LINES)]
LineNumber = Annotated[int, pydantic.Field(gt=-(10**9), lt=10**9)]
Span = Annotated[tuple[Number, Number], Listed]
Thickness = Annotated[Number, pydantic.Field(ge=0)]


class Grid(Options):
    inlines: Count = 1
    crosslines: Count = 1
    first_inline: LineNumber = 1
    first_crossline: LineNumber = 1
    spacing: Positive = 25.0
    origin: Span = (0.0, 0.0)

    def labels(self, dim: str) -> np.ndarray:
        return getattr(self, f"first_{dim}") + np.arange(getattr(self, f"{dim}s"))


class Wedge(Options):
    """A thickness that changes linearly from the first line of the grid to the last."""

    along: Annotated[Literal["inline", "crossline"], AnyCase]
    first: Thickness
    last: Thickness


class Extent(Options):
    """Where a body lies in its layer. `column` is the thickness that it fills, from the top down."""

    inline: Span | None = None
    crossline: Span | None = None
    shape: Annotated[Literal["box", "ellipse"], AnyCase] = "box"
    column: Positive | None = None

    def covers(self, inlines: np.ndarray, crosslines: np.ndarray) -> np.ndarray:
        distances = [
            np.abs(labels - np.mean(span)) / (np.ptp(span) / 2 + 0.499) if span else 0 * labels
            for labels, span in zip(
                np.broadcast_arrays(inlines, crosslines), (self.inline, self.crossline), strict=True
            )
        ]
        return (np.hypot if self.shape == "ellipse" else np.maximum)(*distances) <= 1


class SurveyOptions(Options):
    description: Any = None
    grid: Grid = Grid()
    angles: Angles
    window: Window
    dt: Duration = 0.002
    wavelet: WaveletOption
    reference_frequency: Hertz | None = None
    engine: Engine = "layered"
    geometry: Geometry = "angle"
    signal_to_noise: Positive | None = None
    noise: Noise = "wavelet"
    seed: int = 0
    beds: Beds | None = None
    layers: Annotated[list[dict[str, Any]], pydantic.Field(min_length=2)]


class _Flat(Options):
    thickness: Thickness


class Earth:
    """Every layer has two parts, that of a body above and the layer's own below; either may have no thickness."""

    def __init__(self, layers: list[dict[str, Any]], grid: Grid) -> None:
        self.grid = grid
        self.labels: list[str] = []
        self.own: list[int] = []
        self.thickness: list[float | Wedge] = []
        self.bodies: list[list[tuple[Extent, int]]] = []
        rows: list[dict[str, Any]] = []
        for index, layer in enumerate(layers):
            label = layer_label(index, layer.get("name"))
            shared = {key: value for key, value in layer.items() if key not in ("thickness", "bodies")}
            self.own.append(self._add(rows, shared, label))
            self.thickness.append(
                np.inf if index == len(layers) - 1 else self._thickness(layer.get("thickness"), label)
            )
            bodies = layer.get("bodies") or []
            if not isinstance(bodies, list) or not all(isinstance(body, Mapping) for body in bodies):
                raise FavoflowError(f"{label}: bodies is not a list of mappings; begin each with a dash")
            self.bodies.append(
                [self._body(rows, shared, body, f"{label}, body {number}") for number, body in enumerate(bodies)]
            )
        self.materials: xr.Dataset = layer_model([row | {"thickness": 1.0} for row in rows])

    def _add(self, rows: list[dict[str, Any]], properties: dict[str, Any], label: str) -> int:
        row = dict(validate(Material, properties, label))
        values = [row[name] for name in ("vp", "vs", "density", "qp", "qs")]
        with blaming(label):
            check_material(*values)
            rock_velocities(parse_rock(row["rock"]), *values, np.array([0.0, 30.0]), 30.0)  # type: ignore[call-arg,arg-type]
        rows.append(row)
        self.labels.append(label)
        return len(rows) - 1

    def _body(
        self, rows: list[dict[str, Any]], shared: dict[str, Any], body: Mapping[str, Any], label: str
    ) -> tuple[Extent, int]:
        extent = validate(
            Extent, {key: value for key, value in body.items() if key not in Material.model_fields}, label
        )
        for dim in ("inline", "crossline"):
            span = getattr(extent, dim)
            labels = self.grid.labels(dim)
            if span and not ((labels >= min(span)) & (labels <= max(span))).any():
                raise FavoflowError(
                    f"{label}: {dim} {span[0]:g} to {span[1]:g} is off the grid, {labels[0]} to {labels[-1]}; move it"
                )
        changes = {key: value for key, value in body.items() if key in Material.model_fields}
        return extent, self._add(rows, shared | changes, label)

    @staticmethod
    def _thickness(value: Any, label: str) -> float | Wedge:
        if isinstance(value, Mapping):
            return validate(Wedge, value, f"{label}, thickness")
        return validate(_Flat, {} if value is None else {"thickness": value}, label).thickness

    def layer_models(self, inlines: np.ndarray, crosslines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The material and the thickness of each part, both (inline, crossline, layer, 2)."""
        lines = {"inline": inlines[:, None], "crossline": crosslines[None, :]}
        shape = (inlines.size, crosslines.size, len(self.own), 2)
        materials = np.empty(shape, np.int64)
        thickness = np.zeros(shape)
        for index, (own, size, bodies) in enumerate(zip(self.own, self.thickness, self.bodies, strict=True)):
            whole: Any = size
            if isinstance(size, Wedge):
                whole = np.interp(lines[size.along], self.grid.labels(size.along)[[0, -1]], [size.first, size.last])
            materials[:, :, index] = own
            column = np.zeros(shape[:2])
            for extent, material in bodies:
                inside = extent.covers(*lines.values())
                materials[inside, index, 0] = material
                column[inside] = extent.column or np.inf
            full = column >= whole
            materials[full & (column > 0), index, 1] = materials[full & (column > 0), index, 0]
            thickness[:, :, index, 0] = np.where(full, 0, column)
            thickness[:, :, index, 1] = whole - thickness[:, :, index, 0]
        return materials, thickness
