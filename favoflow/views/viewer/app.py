"""The viewer's page: its controls, and how they and the pictures move each other."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import panel as pn
import xarray as xr

from favoflow.errors import FavoflowError
from favoflow.io.credentials import redact
from favoflow.io.retry import is_storage_error
from favoflow.labelled.axes import LINES
from favoflow.views.viewer import cursor, outlines
from favoflow.views.viewer.pictures import GatherPicture, MapPicture, SectionPicture
from favoflow.views.viewer.scene import SLICE, Scene
from favoflow.views.viewer.slices import line_step
from favoflow.views.viewer.survey import BLEND, STACK, Survey

TEXT = "pre {margin: 0; white-space: pre-wrap; overflow-wrap: anywhere; font: %s 13px/1.35 sans-serif; color: %s}"
TOO_LARGE = "; only a part is read, so zoom or click to move it"
CONTROLS = 250  # pixels
LEAST_HEIGHT = 800


def _text(weight: str = "normal", colour: str = "#222", **options: Any) -> Any:
    """Shows what it is given as text, never as markup."""
    look = {"stylesheets": [TEXT % (weight, colour)], "sizing_mode": "stretch_width", "margin": (3, 8)}
    return pn.pane.Str("", **look, **options)


def _row(*parts: Any) -> Any:
    return pn.Row(*parts, sizing_mode="stretch_width")


def _box(*parts: Any, share: float) -> Any:
    return pn.Column(*parts, sizing_mode="stretch_both", styles={"flex": f"{share} 1 0", "min-width": "0"})


class Page:
    """One showing of a scene. A Bokeh figure can stand in only one page."""

    def __init__(self, scene: Scene, corners: list[tuple[float, float]]) -> None:
        self.scene = scene
        self.corners = corners
        self.survey = scene.survey
        self.message = _text("bold", "#b00020", css_classes=["message"])
        self.readout = _text(css_classes=["readout"])
        self.headings = {name: _text("bold") for name in ("map", "section", "gather", "spectrum", "angles", "fit")}
        self.map = MapPicture(scene, self.guard, self._map_clicked)
        self.section = SectionPicture(scene, self.guard)
        self.gather = None if self.survey.gathers is None else GatherPicture(scene, self.guard, self.section)
        self.panes = {
            name: pn.pane.Bokeh(picture.plot, sizing_mode="stretch_both")
            for name, picture in (("map", self.map), ("section", self.section), ("gather", self.gather))
            if picture is not None
        }
        self.panes["profile"] = pn.pane.Bokeh(self.section.profile, sizing_mode="stretch_width", margin=(0, 10))
        self.fitted = [result for result in self.survey.results if cursor.is_fitted(result)]
        self.charts = {name: pn.Column(sizing_mode="stretch_both") for name in ("spectrum", "angles", "fit")}
        self._charted: dict[str, Any] = {}
        self._pipes: dict[str, Any] = {}
        self._ready = False
        self._busy = False
        self.layout = self._layout()
        self.guard(self.draw)()
        scene.param.watch(self.guard(self._changed), [name for name in scene.param if name != "name"])
        pn.state.onload(self._loaded)

    def guard(self, action: Callable) -> Callable:
        """What the user or the storage got wrong is shown on the page, which goes on working."""

        def guarded(*arguments: Any) -> None:
            try:
                action(*arguments)
            except Exception as error:
                if not isinstance(error, FavoflowError | OSError) and not is_storage_error(error):
                    raise
                self.message.object = redact(str(error))
            finally:
                pn.io.push_notebook(*self.panes.values())

        return guarded

    def _control(self, name: str, kind: Any, **options: Any) -> Any:
        return kind.from_param(self.scene.param[name], sizing_mode="stretch_width", margin=(3, 5), **options)

    def _button(self, label: str, action: Callable[[], Any]) -> Any:
        button = pn.widgets.Button(label=label, sizing_mode="stretch_width", margin=(3, 5), align="end")
        button.on_click(self.guard(lambda _: action()))
        return button

    def _controls(self) -> list[Any]:
        scene, survey, widgets = self.scene, self.survey, pn.widgets
        number = partial(self._control, kind=widgets.FloatInput)
        choice = partial(self._control, kind=widgets.Select)
        check = partial(self._control, kind=widgets.Checkbox)
        slider = partial(self._control, kind=widgets.FloatSlider)
        self.fade = check("fade")
        self.limits = [number(name) for name in ("low", "high")]
        controls = [
            _row(*(number(dim, step=line_step(survey.labels[dim])) for dim in LINES)),
            _row(choice("direction"), number("time", step=scene.interval())),
            _row(
                self._button("Previous line", partial(scene.step, -1)),
                self._button("Next line", partial(scene.step, 1)),
            ),
            choice("variable"),
            _row(choice("level"), number("shift", step=1e3 * scene.interval())),
            _row(choice("colours"), self._button("Fit the range", self._rescale)),
            _row(*self.limits),
            slider("opacity", step=0.05),
            _row(self.fade, *([check("show_horizons")] if survey.horizons else [])),
        ]
        if survey.wells:
            controls.append(_row(check("show_wells", align="end"), choice("log")))
        if survey.gathers is not None:
            controls += [
                slider("gain", step=1),
                choice("traces"),
                _row(*(number(name, step=1) for name in ("red", "green", "blue"))),
            ]
        self.drawing = widgets.Toggle(label="Draw", sizing_mode="stretch_width", margin=(3, 5))
        self.drawing.param.watch(self.guard(self._drawing_changed), "value")
        self.outline_name = widgets.TextInput(
            label="outline", value="prospect", sizing_mode="stretch_width", margin=(3, 5)
        )
        self.testing = widgets.Button(label="Run the prospect test", sizing_mode="stretch_width", margin=(3, 5))
        self.testing.on_click(self._test)
        self.verdict = _text(css_classes=["verdict"])
        edit = _row(self.drawing, self._button("Undo", self._undo), self._button("Save", self._save))
        return [*controls, self.outline_name, edit, self.testing, self.verdict]

    def _layout(self) -> Any:
        headings, panes, charts = self.headings, self.panes, self.charts
        controls = pn.Column(
            *self._controls(), width=CONTROLS, sizing_mode="stretch_height", styles={"overflow-y": "auto"}
        )
        upper = [_box(headings["map"], panes["map"], share=5)]
        lower = [_box(headings["section"], panes["profile"], panes["section"], share=5)]
        if self.gather is not None:
            upper += [
                _box(headings[name], charts[name], share=share) for name, share in (("spectrum", 2.2), ("angles", 3))
            ]
            lower.append(_box(headings["gather"], panes["gather"], share=2.2))
        if self.gather is not None and self.fitted:
            lower.append(_box(headings["fit"], charts["fit"], share=3))
        rows = [
            pn.Row(*boxes, sizing_mode="stretch_both", styles={"flex": f"{share} 1 0", "min-height": "0"})
            for boxes, share in ((upper, 4), (lower, 5))
        ]
        pictures = pn.Column(_row(self.readout, self.message), *rows, sizing_mode="stretch_both")
        return pn.Row(
            controls, pictures, sizing_mode="stretch_both", min_height=LEAST_HEIGHT, styles={"background": "white"}
        )

    def _rescale(self) -> None:
        self.scene.rescale()
        self.draw()

    def _changed(self, *changes: Any) -> None:
        if self._busy:
            return
        scene, names = self.scene, {change.name: change for change in changes}
        self._busy = True
        try:
            if "variable" in names:
                scene.scales[f"of {names['variable'].old}"] = scene.colours, scene.low, scene.high
                scene.follow()
                if kept := scene.scales.get(f"of {scene.variable}"):
                    scene.colours, scene.low, scene.high = kept
                else:
                    scene.rescale()
            if names.keys() & {*LINES, "level", "shift", "direction", "time"}:
                # A click has placed the cursor already. A typed or stepped number may lie between lines.
                placed = "time" in names or "direction" in names
                scene.move(
                    scene.time if placed else None, **{dim: self._stepped(names[dim]) for dim in LINES if dim in names}
                )
        finally:
            self._busy = False
        self.draw()

    def _stepped(self, change: Any) -> float:
        """The line that is meant: a step into a gap crosses it."""
        labels = self.survey.labels[change.name]
        if change.new is None:
            return change.old
        if change.old is None or self.survey.nearest(change.name, change.new) != change.old:
            return change.new
        return labels[
            np.clip(np.searchsorted(labels, change.old) + int(np.sign(change.new - change.old)), 0, labels.size - 1)
        ]

    def _map_clicked(self, inline: float, crossline: float) -> None:
        if self.drawing.value:
            self.corners.append((round(inline, 2), round(crossline, 2)))
            self.map.draw_outline(self.corners)
        else:
            self.scene.move(inline=inline, crossline=crossline)

    def _drawing_changed(self, _: Any) -> None:
        self.drawing.label = "Done" if self.drawing.value else "Draw"
        self.verdict.object = "Click the outline's corners on the map, then press Done." if self.drawing.value else ""
        if self.drawing.value:
            self.corners.clear()
            self.map.draw_outline(self.corners)

    def _undo(self) -> None:
        del self.corners[-1:]
        self.map.draw_outline(self.corners)

    def _save(self) -> None:
        location = outlines.save_outline(
            self.survey.folder, self.outline_name.value_input or self.outline_name.value, self.corners
        )
        self.drawing.value = False
        self.message.object = ""
        self.verdict.object = f"Saved {location}"

    async def _test(self, _: Any) -> None:
        scene = self.scene
        horizon = (
            xr.DataArray(scene.time) if scene.level == SLICE else self.survey.horizons[scene.level] + scene.shift / 1e3
        )
        name = self.outline_name.value_input or self.outline_name.value
        self.drawing.value = False
        self.testing.disabled = True
        self.verdict.object = f"Testing {name} {self._level()} ..."
        try:
            self.verdict.object = await asyncio.to_thread(
                outlines.assess_outline, self.survey, name, list(self.corners), horizon
            )
        except FavoflowError as error:
            self.verdict.object = redact(f"Not tested: {error}")
        finally:
            self.testing.disabled = False

    def _level(self) -> str:
        scene = self.scene
        if scene.level == SLICE:
            return f"at {scene.time:g} s"
        return f"along {scene.level}" + (f" {scene.shift:+g} ms" if scene.shift else "")

    def _value(self) -> str:
        """The variable at the cursor."""
        scene, layer = self.scene, self.scene.layer
        numbers = []
        for each in (layer, layer.error):
            values = None if each is None else scene.at_cursor(each)
            if values is not None and "time" in values.dims:
                values = values.reindex(time=[scene.time], method="nearest", tolerance=scene.interval())
            if values is not None and scene.fold is not None and layer.fold in values.dims:
                values = values.reindex({layer.fold: [scene.fold]})
            if values is not None and values.notnull().any():
                numbers.append(f"{float(values.mean()):.3g}")
        return f"{STACK if scene.variable == BLEND else scene.variable} " + (
            " \N{PLUS-MINUS SIGN} ".join(numbers) or "has no value"
        )

    def draw(self) -> None:
        scene = self.scene
        if None in (scene.low, scene.high) or scene.low >= scene.high:
            raise FavoflowError("the colours' range must rise; give a 'from' that is under 'to'")
        self.message.object = ""
        self.fade.disabled = scene.layer.error is None
        for box in self.limits:
            box.step = 10.0 ** (np.floor(np.log10(scene.high - scene.low)) - 1)
        self.panes["profile"].visible = "time" not in scene.layer.data.dims
        for picture in (self.gather, self.section, self.map):
            if picture is not None:
                picture.draw()
        units = scene.layer.data.attrs.get("units", "1")
        title = scene.variable + ("" if units == "1" else f" ({units})")
        if scene.variable == BLEND:
            title = "{:g}, {:g} and {:g} Hz as red, green and blue".format(*scene.frequencies)
        level = f" {self._level()}" if "time" in scene.layer.data.dims else ""
        whole = scene.section(self.survey.gathers).whole and scene.overlay().whole
        self.headings["map"].object = title + level + ("" if scene.map().whole else TOO_LARGE)
        self.headings["section"].object = f"{scene.direction} {scene.place[scene.direction]:g}" + (
            "" if whole else TOO_LARGE
        )
        self.headings["gather"].object = f"gather {scene.inline:g}, {scene.crossline:g}"
        here: Any = scene.at_cursor(self.survey.base)
        position = "".join(
            f", {name} {float(here[f'cdp_{name}']):.0f}"
            for name in "xy"
            if np.isfinite(here.coords.get(f"cdp_{name}", np.nan))
        )
        self.readout.object = (
            f"inline {scene.inline:g}, crossline {scene.crossline:g}{position}, {scene.time:g} s: {self._value()}"
        )
        if self._ready and self.gather is not None:
            pn.state.execute(self.guard(self._draw_charts), schedule=True)  # once the pictures are on their way

    def _loaded(self) -> None:
        self._ready = True
        if self.gather is not None:
            self.guard(self._draw_charts)()

    def _chart(self, name: str, key: Any, make: Callable[[], tuple[str, Any]]) -> None:
        import holoviews as hv  # slow to import, and so left until the pictures are shown

        if self._charted.get(name) == key:
            return
        self._charted[name] = key
        try:
            self.headings[name].object, chart = make()
        except FavoflowError as error:
            self.headings[name].object = f"Not shown: {error}"
            self.charts[name].clear()
            self._pipes.pop(name, None)
            return
        labels, pipe = self._pipes.get(name, (None, None))
        if labels == [each.label for each in chart]:
            pipe.send(chart)
        else:
            pipe = hv.streams.Pipe(data=chart)
            self._pipes[name] = [each.label for each in chart], pipe
            moving = hv.DynamicMap(lambda data: data, streams=[pipe])
            self.charts[name][:] = [
                pn.pane.HoloViews(moving, sizing_mode="stretch_both", linked_axes=False, backend="bokeh")
            ]

    def _draw_charts(self) -> None:
        from favoflow.views.viewer import charts

        scene, wavelet = self.scene, self.survey.wavelet
        gather = scene.gather()
        low, middle, high = sorted(scene.frequencies)
        frequencies = sorted({low, round((low + middle) / 2, 1), middle, round((middle + high) / 2, 1), high})

        def spectrum() -> tuple[str, Any]:
            return f"spectrum at {scene.time:g} s", charts.spectrum_chart(cursor.spectrum(gather, scene.time, 2 * high))

        def angles() -> tuple[str, Any]:
            if len(gather) < 2:
                raise FavoflowError("a stack has no angles")
            amplitudes = cursor.balanced_amplitudes(gather, scene.time, frequencies, wavelet)
            return "AVO by frequency" + (", with an estimated wavelet" if wavelet is None else ""), charts.angle_chart(
                amplitudes
            )

        result = next(
            (each for each in self.fitted if each is scene.layer.result), self.fitted[0] if self.fitted else None
        )

        def fit() -> tuple[str, Any]:
            modelled = cursor.modelled(result, gather)  # type: ignore[arg-type]
            share = float(np.sqrt(((gather - modelled) ** 2).sum() / (gather.where(modelled.notnull()) ** 2).sum()))
            return f"fit: the residual is {share:.0%} of the data", charts.fit_chart(gather, modelled)

        self._chart("spectrum", (scene.place, scene.time, high), spectrum)
        self._chart("angles", (scene.place, scene.time, frequencies), angles)
        if result is not None:
            self._chart("fit", (scene.place, id(result)), fit)


class Viewer(pn.viewable.Viewer):
    """What `favoflow.view` returns. Its `scene` holds the cursor and the choices, and may be set from code."""

    def __init__(self, survey: Survey) -> None:
        super().__init__()
        self.scene = Scene(survey)
        self.outline: list[tuple[float, float]] = []  # the corners (inline, crossline) that were drawn

    def __panel__(self) -> Any:
        return Page(self.scene, self.outline).layout

    def __repr__(self) -> str:
        return f"<favoflow viewer of {', '.join(self.scene.survey.variables)}>"
