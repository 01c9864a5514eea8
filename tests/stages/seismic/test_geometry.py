"""Gathers say how they were flattened, and the model of that agrees with independent ray tracing and a point source."""

import warnings

import numpy as np
import pytest
import xarray as xr

import favoflow as ff
from earths import offsets, point_source
from favoflow.moveout.flattening import Flattening, slant_t_star
from favoflow.stages.seismic.geometry import flattening_of

ANGLES, RICKER = [5.0, 20.0, 30.0], ff.ricker(30, 0.004)


@pytest.fixture(scope="module")
def flattened():
    return offsets.gather("hyperbolic", coefficient=np.sign)


@pytest.fixture(scope="module")
def gathers(flattened):
    return ff.angle_gathers(flattened, offsets.rms_function(), ANGLES)


def silently(gathers, geometry=None):
    with warnings.catch_warnings(action="error"):
        return flattening_of(gathers, geometry, "a stage")


def test_the_record_survives_a_store_stacking_and_arithmetic(gathers, tmp_path):
    ff.write(gathers, tmp_path / "angles.zarr")
    stored, expected = ff.open_gathers(tmp_path / "angles.zarr"), silently(gathers)
    changed = (2 * stored + stored).where(stored.time > 1).sel(time=slice(1, 2)).fillna(0)
    changed.attrs = {}
    for each in (changed, ff.partial_stacks(changed, [[5, 20], [20, 30]]), xr.where(stored > 0, stored, 0)):
        found = silently(each)
        assert found.geometry == "unstretched"
        np.testing.assert_array_equal(found.velocities, expected.velocities)
        np.testing.assert_array_equal(found.shaping.wavelet, expected.shaping.wavelet)


def test_the_option_overrides_the_record_and_a_note_says_what_is_assumed(gathers):
    assert silently(gathers, "stretched").geometry == "stretched" and not silently(gathers, "angle").recorded
    older = gathers.drop_vars("geometry")
    assert silently(older).geometry == "unstretched"
    with pytest.warns(ff.FavoflowNote, match="geometry='stretched'"):
        assert not flattening_of(older.drop_attrs(), None, "a stage").recorded
    layers = [{"vp": vp, "vs": 1400, "density": 2200, "thickness": 100} for vp in (2700, 2500)]
    assert not silently(ff.synthetic_gathers(layers, ANGLES, RICKER)).recorded


def test_a_volume_gives_no_velocity_for_a_place(flattened):
    pair = xr.concat([flattened, flattened.assign_coords(inline=flattened.inline + 1)], "inline")
    volume = offsets.rms_function() * xr.DataArray([1, 1.05], {"inline": pair.inline})
    for velocity in (volume, volume.chunk()):
        found = silently(ff.angle_gathers(pair, velocity, ANGLES, correct_stretch=False))
        assert found.geometry == "stretched" and found.nmo_velocity(1.0) is None
        assert 1.05 < found.path_factor(30, 1.8) <= 1 / np.cos(np.radians(30))


@pytest.mark.parametrize("options", [{"correct_stretch": False}, {"wavelet": {"ricker": 36}}], ids=["left", "removed"])
def test_a_unit_reflection_looks_like_the_apparent_wavelet(options):
    unflattened = offsets.gather(None, coefficient=np.sign)
    smooth = offsets.interval_function()[:-1]  # with no step at the last reflection
    found = ff.angle_gathers(unflattened, smooth, ANGLES, flat=False, **options).squeeze()
    wavelets = silently(found).apparent_wavelets(RICKER.values, 0.004, ANGLES)
    half, event = wavelets.shape[1] // 2, round(1.8 / 0.004)
    traces = found.values[:, event - half : event + half + 1]
    assert np.abs(traces - wavelets).max() < 0.04 * np.abs(wavelets).max()
    assert np.abs(traces[-1] - np.pad(RICKER.values, half - RICKER.size // 2)).max() > 0.12


def test_slant_paths_are_those_of_two_point_rays():
    angle, time = offsets.ray(2000, 1.8)
    durations, speeds = np.diff(offsets.TIMES, prepend=0), offsets.SPEEDS[:3]
    assert slant_t_star(angle, durations, speeds, 0.01, speeds[-1]) == pytest.approx(time / 100)
    flattening = Flattening("stretched", np.repeat(speeds, np.rint(durations / 0.004).astype(int)))
    assert flattening.path_factor(angle, 1.8) == pytest.approx(time / 1.8, rel=1e-3)


@pytest.mark.skipif(not point_source.FOLDER.exists(), reason="needs the shared data")
@pytest.mark.parametrize("geometry", ["stretched", "unstretched"])
def test_recorded_synthetics_match_a_point_source(geometry):
    wavelet, window = point_source.WAVELET, {"time": slice(0.8, 0.98)}
    data = point_source.offset_gathers(True, "smooth", overburden=True)
    data = point_source.angle_gathers(data, "smooth", wavelet=wavelet, correct_stretch=geometry == "unstretched")
    model = ff.layer_model(point_source.FOLDER / "model_ob100.csv")
    model["qp"].values[3] = 20

    def misfit(made):
        gather = ff.synthetic_gathers(model, data.angle.values, wavelet, (0, 1), geometry=made, reference_frequency=30)
        assert silently(gather).geometry == made
        return float(
            ((gather.sel(window) - data.sel(window).values).std("time") / gather.sel(window).std("time")).max()
        )

    assert misfit(geometry) < 0.05 and misfit("angle") > 0.25
