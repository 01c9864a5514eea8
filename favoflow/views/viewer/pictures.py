"""The three linked pictures. They are Bokeh figures whose pixels are replaced in place, which keeps a click quick.

Users' text goes only into text glyphs: Bokeh would read a title or a label as TeX.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from bokeh import events, models
from bokeh.plotting import figure

from favoflow.labelled.axes import LINES
from favoflow.views.displays import MOST_WIGGLES
from favoflow.views.sections import HORIZON_COLOURS
from favoflow.views.viewer import slices
from favoflow.views.viewer.scene import Cut, Scene
from favoflow.views.viewer.slices import Raster
from favoflow.views.viewer.survey import BLEND
from favoflow.views.viewer.tiles import Span
from favoflow.views.viewer.widgets import Guard
from favoflow.views.well_marks import LOG_WIDTH, NEAR

CURSOR = "#ff00ff"
IMAGE = {"image": "image", "x": "x", "y": "y", "dw": "dw", "dh": "dh"}
TAG = {"text_font_size": "11px", "background_fill_color": "white", "background_fill_alpha": 0.8, "padding": 2}
MOST_TICKS = 7


def _palette(name: str) -> list[str]:
    return ["#{:02x}{:02x}{:02x}".format(*rgb) for rgb in slices.coloured(np.linspace(0, 1, 256), name, (0, 1))]


def _figure(name: str, **options: Any) -> Any:
    """No data is hatched, so that it cannot be taken for a colour."""
    ranges = {"x_range": models.Range1d(), "y_range": models.Range1d()}
    plot = figure(name=name, tools="pan,wheel_zoom,box_zoom,reset", sizing_mode="stretch_both", **ranges | options)
    plot.toolbar_location = "above"
    hatching = {"hatch_pattern": "/", "hatch_color": "#d0d0d0", "hatch_alpha": 1, "fill_alpha": 0, "line_alpha": 0}
    plot.renderers.append(models.BoxAnnotation(level="image", **hatching))
    plot.toolbar.update(logo=None, active_scroll=plot.select_one(models.WheelZoomTool))
    plot.grid.visible = False
    plot.axis.axis_label_text_font_style = "normal"
    return plot


def _source(name: str, *columns: str) -> Any:
    return models.ColumnDataSource({column: [] for column in columns}, name=name, syncable=False)


def _show(source: Any, frame: Raster | None, **images: np.ndarray) -> None:
    if frame is None:
        source.data = {column: [] for column in source.data}
        return
    bottom, top = frame.rows
    left, right = frame.columns
    box = {"x": left, "y": bottom, "dw": right - left, "dh": top - bottom}
    source.data = {column: [value] for column, value in (box | images).items()}


def _fill(source: Any, rows: list[tuple]) -> None:
    source.data = {column: [row[at] for row in rows] for at, column in enumerate(source.data)}


def _set_range(axis: Any, span: Span, whole: Span) -> None:
    axis.update(start=span[0], end=span[1], reset_start=whole[0], reset_end=whole[1])


class Picture:
    """Redraws a part only when what it shows has changed."""

    def __init__(self, scene: Scene, name: str, **options: Any) -> None:
        self.scene = scene
        self.plot = _figure(name, **options)
        self._drawn: dict[str, tuple] = {}

    def changed(self, part: str, *key: Any) -> bool:
        old = self._drawn.get(part)
        self._drawn[part] = key
        return old is None or not all(
            one is other or (not isinstance(one, Raster) and not isinstance(other, Raster) and one == other)
            for one, other in zip(old, key, strict=True)
        )

    def blank(self) -> None:
        """Show no data, rather than those of another place."""
        self._drawn.clear()
        for source in self.plot.select(models.ColumnDataSource):
            if "image" in source.data or source.name == "wiggles":
                _show(source, None)

    def on_click(self, action: Callable) -> None:
        for kind in (events.Tap, events.DoubleTap):  # a quick second click is the latter, wherever it falls
            self.plot.on_event(kind, action)

    def add_variable(self, name: str) -> Any:
        source = _source(name, *IMAGE, "value")
        image = self.plot.image_rgba(source=source, **IMAGE)
        self.hover = models.HoverTool(renderers=[image], visible=False)
        self.plot.add_tools(self.hover)
        return source

    def add_wells(self, lift: int = 0) -> None:
        self.lines = _source("lines", "xs", "ys", "colour", "width")
        self.names = _source("names", "x", "y", "text", "colour")
        self.plot.multi_line("xs", "ys", line_color="colour", line_width="width", source=self.lines)
        self.plot.text(
            "x",
            "y",
            "text",
            text_color="colour",
            source=self.names,
            x_offset=7,
            y_offset=-lift,
            text_baseline="middle",
            **TAG,
        )

    def add_cursor(self, dimension: str, width: float = 1.0) -> Any:
        line = models.Span(location=0, dimension=dimension, line_color=CURSOR, line_width=width, line_alpha=0.7)
        self.plot.add_layout(line)
        return line

    def paint(self, source: Any, cut: Cut, over_seismic: bool) -> None:
        scene = self.scene
        limits = scene.low, scene.high
        gains = tuple(scene.blend_gains()) if scene.variable == BLEND else None
        if not self.changed(source.name, cut.values, cut.errors, scene.colours, limits, scene.opacity, gains):
            return
        if cut.values is None:
            _show(source, None)
            return
        values = cut.values.values
        self.hover.tooltips = [("value", "@value")] if gains is None else None
        if gains is not None:
            colours = slices.blended(values, np.array(gains))
            values = values[..., 1]
        else:
            colours = slices.coloured(values, scene.colours, limits)
        alpha = np.isfinite(values).astype(np.float32)
        sure = np.ones_like(alpha) if cut.errors is None else slices.certainty(values, cut.errors.values, limits)
        if not over_seismic:
            colours = slices.FADED + sure[..., None] * (colours - slices.FADED)
        elif gains is not None:
            alpha *= np.sqrt(scene.opacity)  # its colours say little unless they are nearly solid
        else:
            signed = limits[0] < 0 < limits[1]  # such values fade toward 0, where they say nothing
            strength = np.clip(np.nan_to_num(2.5 * np.abs(values) / max(-limits[0], limits[1])), 0, 1) if signed else 1
            alpha *= scene.opacity * sure * strength
        _show(source, cut.values, image=slices.pixels(colours, alpha), value=np.ascontiguousarray(values, np.float32))


class MapPicture(Picture):
    def __init__(self, scene: Scene, guard: Guard, on_tap: Callable[[float, float], None]) -> None:
        super().__init__(scene, "map", x_axis_label="crossline", y_axis_label="inline")
        plot = self.plot
        self.coverage = _source("coverage", "left", "right", "bottom", "top")
        plot.quad("left", "right", "top", "bottom", source=self.coverage, color="#f3e3b5", level="image")
        self.values = self.add_variable("map values")
        self.add_wells(12)
        self.heads = _source("heads", "x", "y")
        plot.scatter("x", "y", source=self.heads, size=9, fill_color="white", line_color="black")
        self.outline = _source("outline", "x", "y")
        plot.patch("x", "y", source=self.outline, fill_alpha=0, color="#00a040", line_width=2.5)
        plot.scatter("x", "y", source=self.outline, size=7, fill_color="#00e060", line_color="black")
        self.cursors = {"inline": self.add_cursor("width"), "crossline": self.add_cursor("height")}
        self.bar = models.ColorBar(color_mapper=models.LinearColorMapper(), width=12, padding=4)
        self.bar.formatter = models.CustomJSTickFormatter(code="return String(Number(tick.toPrecision(4)))")
        plot.add_layout(self.bar, "right")
        plot.axis.ticker = models.BasicTicker(min_interval=1, num_minor_ticks=0)
        self.on_click(guard(lambda event: on_tap(event.y, event.x)))
        plot.on_event(events.RangesUpdate, guard(self._zoomed))

    def _zoomed(self, event: Any) -> None:
        view = {"inline": (event.y0, event.y1), "crossline": (event.x0, event.x1)}
        if any(not low <= self.scene.anchor[dim] <= high for dim, (low, high) in view.items()):
            self.scene.anchor = {dim: float(np.mean(span)) for dim, span in view.items()}
        self.scene.map_view = view

    def _draw_coverage(self) -> None:
        """Each run of cells along the crosslines that holds data."""
        table, edges = self.scene.survey.coverage
        inlines, crosslines = (self.scene.survey.base.data[dim].values for dim in LINES)
        boxes = []
        for row, cells in enumerate(table):
            own = inlines[edges[0][row] : edges[0][row + 1]]
            for first, stop in np.flatnonzero(np.diff(cells, prepend=False, append=False)).reshape(-1, 2):
                run = crosslines[edges[1][first] : edges[1][stop]]
                boxes.append((run.min() - 0.5, run.max() + 0.5, own.min() - 0.5, own.max() + 0.5))
        _fill(self.coverage, boxes)

    def draw(self) -> None:
        scene = self.scene
        whole = self.scene.extent()
        if self.changed("view", scene.map_view):
            _set_range(self.plot.x_range, scene.map_view["crossline"], whole["crossline"])
            _set_range(self.plot.y_range, scene.map_view["inline"], whole["inline"])
        for dim, line in self.cursors.items():
            line.update(location=scene.place[dim], line_width=2 if dim == scene.direction else 0.7)
        cut = scene.map()
        self.paint(self.values, cut, False)
        if self.changed("coverage", cut.whole):
            _fill(self.coverage, []) if cut.whole else self._draw_coverage()
        self.bar.visible = scene.variable != BLEND
        if self.changed("bar", scene.colours, scene.low, scene.high):
            self.bar.color_mapper.update(palette=_palette(scene.colours), low=scene.low, high=scene.high)
        wells = scene.survey.wells if scene.show_wells else []
        if self.changed("wells", scene.show_wells, scene.time):
            places = [marks.lines(scene.time)[::-1] for marks in wells]
            _fill(self.heads, [tuple(place) for place in places])
            _fill(self.names, [(*place, marks.name, "black") for place, marks in zip(places, wells, strict=True)])
            _fill(self.lines, [(*marks.track.T[::-1], "black", 1) for marks in wells])

    def draw_outline(self, corners: Sequence[tuple[float, float]]) -> None:
        _fill(self.outline, [corner[::-1] for corner in corners])


class SectionPicture(Picture):
    """Above it is the `profile` of a variable that is a map, within one error."""

    def __init__(self, scene: Scene, guard: Guard) -> None:
        super().__init__(
            scene, "section", y_axis_label="time from the horizon (s)" if scene.survey.flattened else "two-way time (s)"
        )
        plot = self.plot
        self.grey = models.LinearColorMapper(_palette("gray_r"), nan_color=(0, 0, 0, 0))
        self.seismic = _source("section seismic", *IMAGE)
        plot.image(source=self.seismic, color_mapper=self.grey, **IMAGE)
        self.values = self.add_variable("section values")
        self.add_wells()
        self.cursors = self.add_cursor("height"), self.add_cursor("width")
        plot.xaxis.ticker = models.BasicTicker(min_interval=1, num_minor_ticks=0)
        plot.update(min_border_left=70, min_border_right=10)
        self.on_click(guard(lambda event: scene.move(event.y, **{scene.along: event.x})))
        plot.on_event(events.RangesUpdate, guard(self._zoomed))
        self.profile = figure(
            x_range=plot.x_range, height=80, sizing_mode="stretch_width", tools="", toolbar_location=None
        )
        self.profile.update(min_border_left=70, min_border_right=10, min_border_bottom=6)
        self.profile.xaxis.visible = False
        self.profile.yaxis.ticker.update(desired_num_ticks=3, num_minor_ticks=0)
        self.curve = _source("profile", "x", "y", "low", "high")
        self.profile.segment("x", "low", "x", "high", source=self.curve, color="#888888")
        self.profile.scatter("x", "y", source=self.curve, color="black", size=3)

    def _zoomed(self, event: Any) -> None:
        self.scene.section_view = {self.scene.along: (event.x0, event.x1), "time": tuple(sorted((event.y0, event.y1)))}

    def _draw_profile(self, cut: Cut) -> None:
        if cut.values is None:
            _fill(self.curve, [])
        elif self.changed("profile", cut.values):
            values = cut.values.values[0]
            errors = 0 * values if cut.errors is None else cut.errors.values[0]
            edges = np.linspace(*cut.values.columns, values.size + 1)
            self.curve.data = {
                "x": (edges[1:] + edges[:-1]) / 2,
                "y": values,
                "low": values - errors,
                "high": values + errors,
            }

    def _horizons(self, labels: np.ndarray) -> tuple[list[tuple], list[tuple]]:
        scene = self.scene
        lines = []
        names = []
        places = {scene.direction: np.array([scene.place[scene.direction]]), scene.along: labels}
        gaps = np.flatnonzero(np.diff(labels) > 1.5 * slices.line_step(labels)) + 1
        for number, name in enumerate(scene.survey.horizons):
            times = scene.survey.picks(name, *(places[dim] for dim in LINES)).ravel()
            colour = HORIZON_COLOURS[number % len(HORIZON_COLOURS)]
            lines.append((np.insert(labels.astype(float), gaps, np.nan), np.insert(times, gaps, np.nan), colour, 1.5))
            above = 0.04 * np.ptp(scene.section_view["time"])
            names += [(labels[at], times[at] - above, name, "black") for at in np.flatnonzero(np.isfinite(times))[:1]]
        return lines, names

    def _wells(self, labels: np.ndarray) -> tuple[list[tuple], list[tuple]]:
        scene = self.scene
        lines: list[tuple] = []
        names: list[tuple] = []
        line: Any = xr.Dataset(coords={scene.along: labels, scene.direction: scene.place[scene.direction]})
        start, end = scene.section_view["time"]
        times = np.linspace(start, end, 40)
        length = max(1.0, float(np.ptp(labels)))
        for marks in scene.survey.wells:
            at, off = marks.position(line, scene.along, times)
            if off.min() > max(1, NEAR * length):
                continue
            lines.append((at, times, "black", 1))
            names.append(
                (at[1], times[1], marks.name + (f" ({off.max():.0f} off)" if off.max() > 0.5 else ""), "black")
            )
            if scene.survey.flattened:
                continue
            for marker in marks.markers:
                top, base = np.interp(marker[1:], times, at)
                if np.isnan(marker.base):
                    lines.append((top + np.array([-0.01, 0.01]) * length, [marker.top] * 2, "black", 3))
                    names.append((top + 0.01 * length, marker.top, marker.name, "black"))
                else:
                    lines.append(([top, base], list(marker[1:]), marker.colour, 7))
            log_times, deviations = marks.log(scene.log)
            lines.append((np.interp(log_times, times, at) + deviations * LOG_WIDTH * length, log_times, "black", 1))
        return lines, names

    def draw(self) -> None:
        scene = self.scene
        whole = self.scene.extent()
        span = scene.section_view[scene.along]
        if self.changed("view", scene.section_view):
            _set_range(self.plot.x_range, span, whole[scene.along])
            _set_range(self.plot.y_range, scene.section_view["time"][::-1], whole["time"][::-1])
            self.plot.xaxis.axis_label = scene.along
        self.cursors[0].location = scene.place[scene.along]
        self.cursors[1].location = scene.time
        seismic = scene.section(scene.survey.gathers).values
        if self.changed("seismic", seismic):
            _show(self.seismic, seismic, **{} if seismic is None else {"image": np.ascontiguousarray(seismic.values)})
        self.grey.update(low=-scene.grey_limit(), high=scene.grey_limit())
        is_map = "time" not in scene.layer.data.dims
        self.paint(self.values, Cut() if is_map else scene.overlay(), scene.survey.gathers is not None)
        self._draw_profile(scene.overlay() if is_map else Cut())
        shown = scene.show_wells, scene.show_horizons, scene.log
        if self.changed("marks", scene.section_view, scene.place[scene.direction], shown):
            labels = scene.survey.labels[scene.along]
            labels = labels[(labels >= span[0]) & (labels <= span[1])]
            parts = [self._horizons(labels)] if scene.show_horizons and labels.size else []
            parts += [self._wells(labels)] if scene.show_wells and labels.size else []
            _fill(self.lines, [row for lines, _ in parts for row in lines])
            _fill(self.names, [row for _, names in parts for row in names])


class GatherPicture(Picture):
    """Its traces stand side by side, whatever their angles, on the section's times and grey."""

    def __init__(self, scene: Scene, guard: Guard, section: SectionPicture) -> None:
        super().__init__(scene, "gather", y_range=section.plot.y_range)
        plot = self.plot
        self.values = _source("gather values", *IMAGE)
        pale = len(scene.gather()) <= MOST_WIGGLES  # so that the wiggles show
        image = plot.image(source=self.values, color_mapper=section.grey, global_alpha=0.4 if pale else 1, **IMAGE)
        plot.add_tools(models.HoverTool(renderers=[image], tooltips=[("amplitude", "@image")], visible=False))
        plot.renderers[0].visible = not pale  # the hatching
        self.wiggles = _source("wiggles", "xs", "ys")
        plot.multi_line("xs", "ys", source=self.wiggles, color="black")
        self.cursor = self.add_cursor("width")
        plot.select_one(models.WheelZoomTool).dimensions = "height"
        plot.select_one(models.PanTool).dimensions = "height"
        self.on_click(guard(lambda event: scene.move(event.y)))

    def draw(self) -> None:
        scene = self.scene
        self.cursor.location = scene.time
        if not self.changed("gather", scene.place, scene.grey_limit(), scene.section_view["time"]):
            return
        gather = slices.near_times(scene.gather(), scene.section_view["time"], 0)
        fold = gather.dims[0]
        count = len(gather)
        frame = slices.raster(gather.assign_coords({fold: np.arange(count)}), "time", str(fold))
        _show(self.values, frame, image=np.ascontiguousarray(frame.values, np.float32))
        swings = np.clip(0.6 * gather.values / scene.grey_limit(), -1.2, 1.2) if count <= MOST_WIGGLES else []
        _fill(self.wiggles, [(at + swing, gather["time"].values) for at, swing in enumerate(swings)])
        if self.changed("axis"):
            ticks = list(range(0, count, -(-count // MOST_TICKS)))
            room = (-1.0, float(count)) if count <= MOST_WIGGLES else frame.columns
            _set_range(self.plot.x_range, room, room)
            self.plot.xaxis.ticker = ticks
            self.plot.xaxis.major_label_overrides = {at: f"{gather[fold].values[at]:g}" for at in ticks}
            self.plot.xaxis.axis_label = {"angle": "angle (degrees)", "offset": "offset (m)"}.get(str(fold), "stack")
