"""Stages are lazy, and their results do not depend on chunks or on the order of the axes."""

import json

import numpy as np
import pytest
import xarray as xr

import favoflow as ff
from earths import models

WAVELET = ff.ricker(30, 0.002)


def published(gathers, method="spwvd", **options):
    return ff.invert_linear(ff.balance(ff.decompose(gathers, [24, 30, 38], method), 30, **options), "wilson", 0.5)


GIVEN = {
    "dispersion": lambda gathers: ff.dispersion(gathers, [24, 30, 38], 30, WAVELET),
    "dispersion from the wavelet alone": lambda gathers: ff.dispersion(
        gathers, wavelet=WAVELET, scheme="wilson", vs_vp=0.5
    ),
    "window": lambda gathers: published(gathers, window=(0.15, 0.35)),
    "wavelet": lambda gathers: published(gathers, "cwt", wavelet=WAVELET),
}
FROM_DATA = {
    "dispersion with no options": ff.dispersion,
    "survey weights": lambda gathers: published(gathers, "stft", scope="survey"),
}


@pytest.mark.parametrize("name", GIVEN)
def test_nothing_is_computed(name, no_compute):
    gathers = models.survey().chunk(inline=2, angle=3, time=100)
    with no_compute():
        result = GIVEN[name](gathers)
    assert all(variable.chunks for variable in result.values())


@pytest.mark.parametrize("name", [*GIVEN, *FROM_DATA])
def test_chunks_and_order_do_not_matter(name):
    pipeline, gathers = (GIVEN | FROM_DATA)[name], models.survey((7, 9))
    expected = pipeline(gathers)
    shuffled = gathers.isel(inline=slice(None, None, -1)).transpose("time", "crossline", "angle", "inline")
    found = pipeline(shuffled.chunk(inline=3, crossline=4, angle=2, time=77)).compute().sortby("inline")
    xr.testing.assert_allclose(found, expected, atol=2e-8)
    assert found.attrs == expected.attrs
    for variable in expected.values():
        assert isinstance(variable.data, np.ndarray) and variable.dtype == np.float32
        assert variable.dims == ("inline", "crossline", "time") and variable.units and variable.long_name
    xr.testing.assert_equal(expected.cdp_x.variable, gathers.cdp_x.variable)


@pytest.mark.parametrize("name", GIVEN)
def test_one_gather_needs_no_line_axes(name):
    gathers = models.survey((2, 2))
    xr.testing.assert_allclose(GIVEN[name](gathers[1, 0]), GIVEN[name](gathers).isel(inline=1, crossline=0), atol=2e-8)


def test_dispersion_is_one_task_for_each_chunk():
    result = GIVEN["dispersion"](models.survey((4, 6)).reset_coords(drop=True).chunk(inline=2, crossline=2))
    assert sum(key[0].startswith("dispersion") for key in result.__dask_graph__() if isinstance(key, tuple)) == 6


def test_the_recorded_choices_repeat_the_run(no_compute):
    gathers = models.survey()
    first = ff.dispersion(gathers, window=("150ms", "0.35s"))
    (step,) = json.loads(first.favoflow_recipe)["stages"]
    with no_compute():
        again = ff.dispersion(gathers.chunk(), **step["dispersion"])
    xr.testing.assert_identical(again.compute(), first)


@pytest.mark.parametrize("chunks", [None, {"inline": 7, "crossline": 11}])
def test_the_sample_finds_the_few_live_gathers(chunks):
    gathers = models.label(np.full((30, 30, 7, 450), np.nan))
    gathers[13, 4:6] = models.survey((1, 2)).values[0]
    found = ff.estimate_wavelet(gathers.chunk(chunks) if chunks else gathers)
    xr.testing.assert_equal(found, ff.estimate_wavelet(models.survey((1, 2))))


GATHERS = models.survey((1, 2))
SPECTRA = ff.decompose(GATHERS.chunk(), [24, 30, 38])
REFUSED = {
    "Nyquist": lambda: ff.dispersion(GATHERS, [30, 260]),
    "Nyquist frequency, 250": lambda: ff.decompose(GATHERS, [250]),
    "outside the data's band": lambda: ff.dispersion(GATHERS, [30, 120]),
    "outside the wavelet's band": lambda: ff.dispersion(GATHERS, [30, 120], 30, WAVELET),
    "outside the data's band in the window": lambda: ff.balance(ff.decompose(GATHERS, [30, 200], "cwt")),
    "outside the traces.*write 50ms": lambda: ff.dispersion(GATHERS, window=(50, 150)),
    "outside the traces": lambda: ff.balance(SPECTRA, 30, (0.5, 1.5)),
    "start must come before": lambda: ff.balance(SPECTRA, 30, (0.5, 0.2)),
    "only one angle": lambda: ff.dispersion(GATHERS.isel(angle=[2])),
    "two angles": lambda: ff.invert_linear(ff.balance(SPECTRA, 30).isel(angle=0)),
    "numbers in degrees": lambda: ff.dispersion(GATHERS.assign_coords(angle=list("abcdefg"))),
    "label it in seconds": lambda: ff.dispersion(
        GATHERS, scheme="wilson", vs_vp=xr.DataArray([0.4, 0.6], {"time": [0, 800]})
    ),
    "radians": lambda: ff.dispersion(GATHERS.assign_coords(angle=np.radians(models.ANGLES))),
    "have offsets": lambda: ff.dispersion(GATHERS.rename(angle="offset")),
    "all zero": lambda: ff.dispersion(0 * GATHERS),
    "even steps": lambda: ff.dispersion(GATHERS.drop_isel(time=5)),
    "milliseconds": lambda: ff.decompose(GATHERS.assign_coords(time=GATHERS.time * 1000), [30]),
    "not balanced": lambda: ff.invert_linear(SPECTRA),
    "not among": lambda: ff.balance(SPECTRA, 31),
    "polarity": lambda: ff.invert_linear(ff.balance(ff.decompose(GATHERS, [24, 30], output="magnitude"), 30)),
    "not Vp/Vs": lambda: ff.invert_linear(ff.balance(SPECTRA, 30), "wilson", 2.0),
    "belongs to method 'stft'": lambda: ff.decompose(GATHERS, [30], "cwt", taper="hann"),
    "has no complex": lambda: ff.decompose(GATHERS, [30], output="complex"),
    "given twice": lambda: ff.decompose(GATHERS, [30, 30]),
    "two frequencies": lambda: ff.dispersion(GATHERS, [30], 30, WAVELET),
    "axis 'lag'": lambda: ff.dispersion(GATHERS, wavelet=WAVELET.rename(lag="time")),
    "centre its lags": lambda: ff.dispersion(GATHERS, wavelet=WAVELET.assign_coords(lag=WAVELET.lag - WAVELET.lag[0])),
    "labelled xarray": lambda: ff.dispersion(GATHERS.values),
    "frequency = -3": lambda: ff.ricker(-3, 0.002),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_bad_input_names_its_cause(cause):
    with pytest.raises(ff.FavoflowError, match=cause) as caught:
        REFUSED[cause]()
    assert "\n" not in str(caught.value)
