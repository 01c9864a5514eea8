"""The places on the page for the charts at the cursor, which are redrawn when it moves."""

from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn

from favoflow.errors import FavoflowError
from favoflow.views.viewer import cursor
from favoflow.views.viewer.scene import Scene
from favoflow.views.viewer.widgets import box, text

CHARTS = ("spectrum", "angles", "fit")


class ChartPanels:
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.fitted = [result for result in scene.survey.results if cursor.is_fitted(result)]
        self.headings = {name: text("bold") for name in CHARTS}
        self.charts = {name: pn.Column(sizing_mode="stretch_both") for name in CHARTS}
        self._charted: dict[str, Any] = {}
        self._pipes: dict[str, Any] = {}

    def panel(self, name: str, share: float) -> Any:
        return box(self.headings[name], self.charts[name], share=share)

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

    def draw(self) -> None:
        from favoflow.views.viewer import charts

        scene = self.scene
        wavelet = scene.survey.wavelet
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
