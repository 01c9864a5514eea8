"""A user's program, written against the release of format 1. It must keep working, so it is never updated."""

from pathlib import Path

import numpy as np
import xarray as xr

import favoflow as ff

WAVELET, WINDOW, TOP = {"ricker": 30}, [0.3, 0.5], 0.4
LAYERS = [
    {"vp": 2400, "vs": 1130, "density": 2060, "thickness": 240},
    {"vp": 2743, "vs": 1394, "density": 2160, "thickness": 274.3},
    {"vp": 2400, "vs": 1470, "density": 2000, "thickness": 30, "qp": 20},
    {"vp": 2743, "vs": 1394, "density": 2160},
]
SURVEY = {
    "grid": {"inlines": 1, "crosslines": 2, "spacing": 25},
    "angles": [5, 15, 25, 32],
    "window": [0, 0.7],
    "dt": 0.004,
    "wavelet": WAVELET,
    "signal_to_noise": 30,
    "layers": LAYERS,
}
INVERSION = {"background": "background.zarr", "wavelet": WAVELET, "window": WINDOW}
# Each recipe's input, the stage that is set, and its settings. Later recipes read the results of earlier ones.
RECIPES = {
    "background": ("survey.zarr", "background_model", {"wells": "tie.zarr"}),
    "angles": ("offsets.zarr", "angle_gathers", {"velocity": "velocity.txt"}),
    "avo": ("survey.zarr", "", {}),
    "dispersion": ("survey.zarr", "", {}),
    "liu": ("survey.zarr", "", {}),
    "wilson": ("survey.zarr", "", {}),
    "layer-fit": ("survey.zarr", "fit_layer", {"model": LAYERS, "wavelet": WAVELET, "horizon": TOP}),
    "attenuation": ("survey.zarr", "invert_attenuation", INVERSION),
    "fluid-factor": ("survey.zarr", "invert_fluid_factor", INVERSION),
    "nonlinear": ("survey.zarr", "invert_waveform", INVERSION),
    "avf": ("stack.zarr", "invert_waveform", INVERSION),
}


def make_inputs():
    """In the current folder."""
    depth = np.arange(0.5, 880)
    layer = np.searchsorted(np.cumsum([each["thickness"] for each in LAYERS[:-1]]), depth)
    logs = np.array([[each[name] for name in ("vp", "vs", "density")] for each in LAYERS])[layer]
    header = "depth (m),vp (m/s),vs (m/s),density (kg/m3)"
    np.savetxt("well.csv", np.column_stack([depth, logs]), "%g", ",", header=header, comments="")
    Path("velocity.txt").write_text("TWT(ms) Vrms(m/s)\n0 2400\n800 2600\n")
    Path("top.txt").write_text("inline crossline time(ms)\n1 1 400\n1 2 400\n")
    ff.synthesize(SURVEY, "survey.sgy")
    ff.ingest("survey.sgy", "survey.zarr", angle_byte=37)
    gathers = ff.open_gathers("survey.zarr").compute()
    ff.write(gathers.isel(angle=[0]), "stack.zarr")
    offsets = gathers.interp(angle=np.linspace(5, 32, 12)).astype("float32").rename(angle="offset")
    ff.write(offsets.assign_coords(offset=np.linspace(90.0, 640, 12)), "offsets.zarr")
    ff.write(ff.tie_well(gathers, read_well(), length=0.12), "tie.zarr")


def read_well():
    return ff.read_well("well.csv", inline=1, crossline=1, top_time=0.0004)


def run_recipe(name, output):
    source, stage, options = RECIPES[name]
    ff.run(name, source, output, settings={f"{stage}.{option}": value for option, value in options.items()})


def call_stages():
    """What each function that gives labelled arrays returns, beside the stores of the release."""
    gathers, background = ff.open_gathers("survey.zarr"), ff.open_result("background.zarr")
    well, spectra = read_well(), ff.decompose(gathers, [20, 30, 40], "stft")
    logs = ff.invert_waveform(gathers, background, WAVELET, WINDOW)
    return {
        "open_gathers": gathers,
        "open_result": background,
        "read_well": well,
        "decompose": spectra,
        "invert_waveform": logs,
        "angle_gathers": ff.angle_gathers(ff.open_gathers("offsets.zarr"), "velocity.txt"),
        "avo_attributes": ff.avo_attributes(gathers),
        "background_model": ff.background_model(gathers, "tie.zarr"),
        "balance": ff.balance(spectra, 30, wavelet=WAVELET),
        "balancing_weights": ff.balancing_weights(spectra, 30, wavelet=WAVELET),
        "block_logs": ff.block_logs(well, depths=(514.3, 544.3), above=1, below=1),
        "dispersion": ff.dispersion(gathers, wavelet="tie.zarr"),
        "estimate_wavelet": ff.estimate_wavelet(gathers),
        "feasibility": ff.feasibility(LAYERS, [5, 15, 25], WAVELET, dt=0.004),
        "fill_logs": ff.fill_logs(well.drop_vars("vs")),
        "fit_layer": ff.fit_layer(gathers, LAYERS, WAVELET, 2, "top.txt"),
        "flatten": ff.flatten(gathers, "top.txt", (-0.04, 0.04)),
        "horizon_map": ff.horizon_map(background, "top.txt"),
        "invert_attenuation": ff.invert_attenuation(gathers, background, WAVELET, WINDOW),
        "invert_avo": ff.invert_avo(gathers, background, WAVELET, WINDOW),
        "invert_fluid_factor": ff.invert_fluid_factor(gathers, background, WAVELET, WINDOW),
        "invert_linear": ff.invert_linear(ff.balance(spectra, 30, wavelet=WAVELET)),
        "invert_lqei": ff.invert_lqei(gathers, background, WAVELET, WINDOW),
        "invert_nonlinear": ff.invert_nonlinear(gathers, logs, WAVELET, WINDOW),
        "key_frequencies": ff.key_frequencies(gathers),
        "layer_model": ff.layer_model(LAYERS),
        "layer_velocities": ff.layer_velocities(ff.layer_model(LAYERS), [20, 30]),
        "layered_response": ff.layered_response(ff.layer_model(LAYERS), [5, 15], [20, 30]),
        "logs_in_time": ff.logs_in_time(well, 0.004),
        "partial_stacks": ff.partial_stacks(gathers, [[0, 20], [20, 35]]),
        "read_horizon": ff.read_horizon("top.txt"),
        "ricker": ff.ricker(30, 0.004),
        "synthetic_gathers": ff.synthetic_gathers(ff.layer_model(LAYERS), [5, 15], WAVELET, dt=0.004),
        "synthetic_survey": ff.synthetic_survey(SURVEY),
        "tie_well": ff.tie_well(gathers, well, length=0.12),
        "with_q": ff.with_q(well),
    }


def variables_of(result):
    """The type, and each variable's and coordinate's dims and units."""
    dataset = result if isinstance(result, xr.Dataset) else result.to_dataset(name="(the array)")
    variables = {name: [list(each.dims), each.attrs.get("units")] for name, each in dataset.variables.items()}
    return {"type": type(result).__name__, "variables": variables}
