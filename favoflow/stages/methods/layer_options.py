"""What the layer fit and its feasibility share: the model, the target, the window and the kernel made from them."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import pydantic
import xarray as xr

from favoflow.errors import FavoflowError, note, suggest
from favoflow.inversion.layer.fit import CORE
from favoflow.inversion.layer.ray_paths import Recording
from favoflow.inversion.layer.unknowns import Prior
from favoflow.labelled.validation import Duration, Number
from favoflow.moveout.flattening import Flattening
from favoflow.stages.modelling.layers import complex_layers, layer_label, layer_model
from favoflow.stages.modelling.synthetics import warn_past_critical
from favoflow.stages.options import from_record
from favoflow.stages.seismic.wavelet_facts import wavelet_facts
from favoflow.stages.seismic.wavelets import wavelet_samples

MOST_LAYERS = 24
MOST_SAMPLES = 2048  # in the window
MOST_PERIODS = 150  # from the model's first boundary to the window's end
MARGINS = 8.0, 5.0  # periods above the target's top and below its base, in the default window


def _model_option(value: Any) -> list[dict[str, Any]]:
    """Any layer model as a list of layers, which a record holds as it is."""
    model = layer_model(from_record(value) if isinstance(value, Mapping) and "data_vars" in value else value)
    if model.sizes["layer"] > MOST_LAYERS:
        raise ValueError(f"it has {model.sizes['layer']} layers and the limit is {MOST_LAYERS}; see block_logs")
    columns = {str(name): model[name].values.tolist() for name in model.data_vars}
    layers = [{name: values[index] for name, values in columns.items()} for index in range(model.sizes["layer"])]
    del layers[-1]["thickness"]
    return [
        {name: json.loads(item) if name == "rock" else item for name, item in layer.items() if item not in ("", np.inf)}
        for layer in layers
    ]


def _target_option(value: Any) -> int | str:
    if isinstance(value, bool) or not isinstance(value, int | np.integer | str):
        raise ValueError("give the layer's number, counted from 0, or its name")
    return value if isinstance(value, str) and not value.isdigit() else int(value)


ModelOption = Annotated[Any, pydantic.PlainValidator(_model_option)]
TargetOption = Annotated[int | str, pydantic.PlainValidator(_target_option)]
HorizonError = Annotated[Duration, pydantic.Field(le=0.05)]
ScaleError = Annotated[Number, pydantic.Field(gt=0, le=1)]
OverburdenError = Annotated[Number, pydantic.Field(ge=0, le=0.05)]
ModelError = Annotated[Number, pydantic.Field(gt=0, le=0.1)]
ThicknessSpread = Annotated[Number, pydantic.Field(ge=0.01, le=1.5)]
WaterLevel = Annotated[Number, pydantic.Field(ge=1e-3, le=0.25)]


def target_index(model: list[dict[str, Any]], target: int | str | None) -> int:
    names = [layer.get("name", "") for layer in model]
    if target is None:
        target = next((name for name in names if name.lower() == "target"), None)
    if target is None:
        target = 1 if len(model) == 3 else 2
        if len(model) > 4 or (len(model) == 4 and any(names)):
            note(f"the target was taken to be {layer_label(target, names[target])}; set target if it is another")
    if isinstance(target, str):
        if names.count(target) != 1:
            mend = suggest(target, filter(None, names)) if any(names) and target not in names else "give its number"
            raise FavoflowError(f"the model has {names.count(target) or 'no'} layers named '{target}'; {mend}")
        target = names.index(target)
    if not 0 < target < len(model) - 1:
        raise FavoflowError(
            f"the target needs a layer above and below it, but is layer {target} of 0 to {len(model) - 1}; "
            "set target, or add a layer"
        )
    if model[target]["thickness"] == 0:
        raise FavoflowError(f"the target, {layer_label(target, names[target])}, has no thickness; give a likely one")
    return target


def layer_table(
    model: list[dict[str, Any]], target: int, angles: np.ndarray, reference: float
) -> tuple[np.ndarray, int]:
    """The kernels' table of the layers that have a thickness, and the target's row in it."""
    rocks = layer_model(model)
    if "rock" in rocks:
        note(f"the layer fit has constant Q, so the model's rock models count with their values at {reference:g} Hz")
    vp, vs, density = (np.squeeze(each) for each in complex_layers(rocks, np.array([reference]), reference))
    thickness = np.append(rocks["thickness"].values[:-1], 1.0)
    kept = np.flatnonzero((thickness > 0) | (np.arange(thickness.size) == 0))
    warn_past_critical(vp.real[kept[:-1]], vp.real[kept[1:]], [f"layer {index}" for index in kept[1:]], angles)
    inverse_qp, inverse_qs = (2 * velocity.imag / velocity.real for velocity in (vp, vs))
    inverse_qp[target] = 0  # where the data say little, a prior centred on the expected 1/Qp would only echo it
    times = np.maximum(2 * thickness / vp.real, 1e-9)
    none = np.zeros((3, times.size))  # no slope of Q, grading or moveout
    layers = np.column_stack([*np.log([vp.real, vs.real, density]), inverse_qp, inverse_qs, *none, np.log(times)])
    return layers[kept], int(sum(kept < target))


def default_window(time: float, period: float) -> tuple[float, float]:
    """From the top of a target of this two-way `time`."""
    return round(-MARGINS[0] * period, 4), round(time + MARGINS[1] * period, 4)


def check_window(window: tuple[float, float], times: np.ndarray, target: int, interval: float, period: float) -> None:
    """For a window from the target's top, and the layers' two-way `times`."""
    if window[0] > -CORE * period or window[1] < times[target] + CORE * period:
        raise FavoflowError(
            f"the window runs from {window[0]:g} to {window[1]:g} s after the target's top, and must reach from "
            f"{-CORE * period:.3f} to {times[target] + CORE * period:.3f} s; with a horizon, count it from there"
        )
    if (window[1] - window[0]) / interval > MOST_SAMPLES:
        raise FavoflowError(
            f"the window holds over {MOST_SAMPLES} samples, the limit; shorten it, or a very thick target"
        )
    if times[1:target].sum() + window[1] > MOST_PERIODS * period:
        raise FavoflowError(
            f"the model's first boundary lies over {MOST_PERIODS} periods above the window's end, the limit; "
            "leave out the layers far above the target"
        )


def prior_of(options: Any) -> Prior:
    """From the `*_error` options and `thickness_spread`."""
    return Prior(
        top_time=options.horizon_error,
        scale=options.scale_error,
        phase=np.radians(options.phase_error),
        overburden=options.overburden_error,
        host=options.model_error,
        thickness=options.thickness_spread,
    )


def as_recorded(
    wavelet: xr.DataArray, gathers: xr.DataArray, interval: float, flattening: Flattening
) -> tuple[np.ndarray, Recording]:
    """The wavelet (angle, lag) as it appears in the gathers, and what the two went through."""
    recording = Recording(flattening, wavelet_facts(wavelet).attenuated_to, by_angle="angle" in wavelet.dims)
    return wavelet_samples(wavelet, gathers, interval, flattening), recording
