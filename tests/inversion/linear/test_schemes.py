import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import favoflow as ff
from earths import models
from earths.models import SAND_TIME, at

FREQUENCIES = np.array([20.0, 26, 30, 41])


def spectra_of(values):
    coords = {"angle": models.ANGLES, "time": 0.004 * np.arange(values.shape[1]), "frequency": FREQUENCIES}
    return xr.DataArray(values.astype("f4"), coords).assign_coords(reference_frequency=30.0)


def least_squares(values, a, b):
    """Equation 9 of Wu et al. (2014), with a row for each angle and frequency."""
    design = np.stack([np.outer(column, FREQUENCIES - 30).ravel() for column in (a, b)], axis=1)
    return np.linalg.lstsq(design, (values - values[:, 2:3]).ravel())[0]


@given(st.integers(0, 1000))
def test_both_schemes_are_their_equations_and_agree(seed):
    generator = np.random.default_rng(seed)
    values, ratios = generator.standard_normal((7, 4, 4)), generator.uniform(0.3, 0.7, 4)
    spectra = spectra_of(values)
    wilson = ff.invert_linear(spectra, "wilson", xr.DataArray(ratios, {"time": spectra.time}))
    liu = ff.invert_linear(spectra, "liu")
    sine, tangent = np.sin(np.radians(models.ANGLES)) ** 2, np.tan(np.radians(models.ANGLES)) ** 2
    for sample, k in enumerate(ratios**2):
        theirs = least_squares(values[:, sample], 5 / 8 - k * sine / 2 + tangent / 2, -4 * k * sine)
        mixed = least_squares(values[:, sample], 5 / 8 + tangent / 2, -4 * sine)
        np.testing.assert_allclose([wilson.p_dispersion[sample], wilson.s_dispersion[sample]], theirs, atol=1e-6)
        np.testing.assert_allclose([liu.p_dispersion[sample], liu.mixed_dispersion[sample]], mixed, atol=1e-6)
        np.testing.assert_allclose(mixed, [theirs[0], k * (theirs[1] + theirs[0] / 8)], atol=1e-12)


def test_the_error_is_the_scatter():
    result = ff.invert_linear(spectra_of(1 + np.random.default_rng(0).standard_normal((7, 4000, 4))))
    assert np.sqrt((result.p_dispersion_error**2).mean()) / result.p_dispersion.std() == pytest.approx(1, abs=0.05)


def test_dead_angles_are_left_out():
    values = np.random.default_rng(0).standard_normal((7, 3, 4))
    expected = ff.invert_linear(spectra_of(values).drop_isel(angle=[1, 4]))
    values[1], values[4], values[2:, 2, 0] = np.nan, 0, np.nan
    found = ff.invert_linear(spectra_of(values))
    xr.testing.assert_allclose(found.isel(time=[0, 1]), expected.isel(time=[0, 1]))
    assert found.isel(time=2).to_array().isnull().all()


@pytest.mark.parametrize("method", ["spwvd", "stft", "cwt", "stransform"])
@pytest.mark.parametrize("sand", ["class I", "class III"])
def test_balancing_by_the_wavelet_gives_the_true_gradient_at_the_event(method, sand):
    gather, truth = models.two_interfaces(models.SANDS[sand])
    balanced = ff.balance(ff.decompose(gather, [26, 28, 30, 32, 34], method), 30, wavelet=ff.ricker(30, 0.002))
    exact, published = (at(ff.invert_linear(balanced, gardner_exponent=g).p_dispersion, SAND_TIME) for g in (0, 0.25))
    assert exact.item() == pytest.approx(truth, rel=0.15) and exact.units == "1/Hz"
    assert published.item() / exact.item() == pytest.approx(0.8, abs=0.01)


def test_vs_vp_is_interpolated_in_time_and_matched_by_line():
    gathers = models.survey((2, 2))
    balanced = ff.balance(ff.decompose(gathers, [24, 30, 36]), 30)
    coarse = xr.DataArray([[0.5, 0.5], [0.4, 0.6]], {"inline": [101, 100], "time": [0, 1.0]})
    found = ff.invert_linear(balanced, "wilson", coarse).s_dispersion
    for inline, ratio in ((100, 0.52), (101, 0.5)):
        expected = ff.invert_linear(balanced, "wilson", ratio).s_dispersion
        np.testing.assert_allclose(at(found, 0.6).sel(inline=inline), at(expected, 0.6).sel(inline=inline), rtol=1e-4)
    with pytest.raises(ff.FavoflowError, match="vs_vp has inline"):
        ff.invert_linear(balanced, "wilson", coarse.isel(inline=[0]))
