import numpy as np
import pytest
import xarray as xr

import favoflow as ff
from earths import models, offsets
from tests.segy_files import traces_of, write_segy

ANGLES, RICKER = [5, 10, 15, 20, 25, 30], {"ricker": 30}
LAWS = {
    "hyperbolic": (offsets.rms_function, {}),
    "ray": (offsets.interval_function, {}),
    None: (offsets.interval_function, {"flat": False}),
}


def convert(gather, law="hyperbolic", **options):
    return ff.angle_gathers(gather, LAWS[law][0](), ANGLES, **LAWS[law][1], **options)


def dispersion(gather):
    found = ff.dispersion(gather, [18, 24, 30, 38, 46], 30, RICKER).p_dispersion.squeeze()
    return found / models.two_interfaces(q=20)[1]


@pytest.fixture(scope="module")
def elastic():
    return offsets.gather("hyperbolic")


@pytest.mark.parametrize("law", LAWS)
def test_the_angles_are_those_of_the_rays(law):
    # Each trace's amplitude is its true angle.
    angles, ones = (convert(offsets.gather(law, coefficient=each), law, wavelet=RICKER) for each in (float, np.sign))
    for time in offsets.TIMES[1:]:
        np.testing.assert_allclose((angles / ones).sel(time=time).squeeze(), ANGLES, atol=0.3)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("wavelet", [RICKER, None])
def test_stretch_does_not_read_as_dispersion(law, wavelet):
    false = dispersion(convert(offsets.gather(law), law, wavelet=wavelet))
    assert max(models.largest_near(false, time, 0.1) for time in offsets.TIMES[1:]) < 0.05
    attenuating = dispersion(convert(offsets.gather(law, q=20), law, wavelet=wavelet))
    assert float(attenuating.sel(time=1.8)) == pytest.approx(1, abs=0.1)


def test_uncorrected_stretch_would_unless_the_gathers_record_it(elastic):
    stretched = convert(elastic, correct_stretch=False)
    assert models.largest_near(dispersion(stretched.drop_vars("geometry").drop_attrs(deep=False)), 1.8, 0.1) > 0.3
    assert models.largest_near(dispersion(stretched), 1.8, 0.1) < 0.15


def test_the_mute_and_the_longest_offset_give_nan(elastic):
    angles = ff.angle_gathers(elastic, offsets.rms_function(), [20, 30, 44], wavelet=RICKER, stretch_mute=0.1)
    # Stretch is about 1 / cos: 6% at 20 degrees and 15% at 30.
    assert angles.sel(time=1.2).squeeze().notnull().values.tolist() == [True, False, False]
    assert convert(elastic.sel(offset=slice(0, 1200)), wavelet=RICKER).sel(time=1.8, angle=30).isnull()


def test_feet_signs_order_and_dead_traces_change_nothing(elastic):
    expected = convert(elastic, wavelet=RICKER)
    other = elastic.copy().assign_coords(
        offset=("offset", elastic.offset.values / 0.3048 * np.tile([1, -1], 30)[:59], {"units": "ft"})
    )
    other[:, :, 7] = np.nan
    other[:, :, 20] = 0
    in_feet = (offsets.rms_function() / 0.3048).assign_attrs(units="ft/s", kind="rms")
    found = ff.angle_gathers(
        other.isel(offset=np.random.default_rng(0).permutation(59)).transpose(), in_feet, ANGLES, wavelet=RICKER
    )
    np.testing.assert_allclose(*(each.sel(time=slice(1.1, 2)) for each in (found, expected)), atol=1e-3)


def test_a_late_start_changes_nothing(elastic):
    whole, late = (
        convert(each, wavelet=RICKER).sel(time=slice(1.2, 2)) for each in (elastic, elastic.sel(time=slice(0.9, None)))
    )
    np.testing.assert_allclose(late, whole, atol=3e-4)


def test_a_coarse_velocity_volume_is_interpolated_lazily(elastic, no_compute):
    survey = models.label(np.tile(elastic.values, (3, 3, 1, 1)), offsets.OFFSETS, 0.004).rename(angle="offset")
    factor = xr.DataArray([[0.9, 1.0], [1.0, 1.1]], {"inline": [100, 102], "crossline": [200, 204]})
    volume = (offsets.rms_function() * factor).assign_attrs(units="m/s", kind="rms")
    with no_compute():
        lazy = ff.angle_gathers(survey.chunk(inline=2, time=100), volume, ANGLES, wavelet=RICKER)
    for place, scale in (((1, 1), 1.0), ((0, 1), 0.95)):
        function = (offsets.rms_function() * scale).assign_attrs(volume.attrs)
        np.testing.assert_allclose(
            lazy[place], ff.angle_gathers(elastic, function, ANGLES, wavelet=RICKER)[0, 0], atol=1e-6
        )


def test_partial_stacks_are_true_to_their_labels():
    angles = np.array([2.0, 5, 9, 16, 20, 21, 28, 33])
    line = models.label(np.outer(1 + angles / 10, np.ones(40)), angles)
    line[..., -2:, :5] = np.nan
    stacks = ff.partial_stacks(line, [[5, 15], [14, 26], [25, 35]])
    assert stacks.angle.values.tolist() == [10, 20, 30]
    np.testing.assert_allclose(stacks[0, 0, :, [0, -1]], [[2, 2], [3, 3], [np.nan, 4]], rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"velocity": 2.2}, "interval velocity of 2 m/s"),
        ({"velocity": xr.DataArray([2500.0, 1500], {"time": [1, 1.2]})}, "no real interval velocity"),
        ({"velocity": xr.DataArray([2000.0, 2500], {"time": [1000, 2000]})}, "label them in seconds"),
        ({"angles": [[20, 10]]}, "ranges"),
        ({"velocity": 8000, "angles": [80]}, "reach only"),
    ],
)
def test_bad_options_are_named(elastic, options, phrase):
    with pytest.raises(ff.FavoflowError, match=phrase):
        ff.angle_gathers(elastic, **{"velocity": 2200, "wavelet": RICKER} | options)


def test_a_recipe_goes_from_offsets_to_a_map(favoflow, tmp_path):
    gather = offsets.gather("hyperbolic", q=20)
    write_segy(
        "offsets.sgy",
        traces_of(models.label(np.tile(gather.values, (2, 2, 1, 1)), offsets.OFFSETS, 0.004)),
        interval=4000,
    )
    np.savetxt("velocity.txt", np.column_stack([1e3 * offsets.TIMES, offsets.rms_velocities()]), header="TWT Vrms")
    (tmp_path / "top.txt").write_text("100 200 1800\n100 202 1800\n101 200 1800\n")
    (tmp_path / "recipe.yaml").write_text(
        "stages:\n- angle_gathers: {velocity: velocity.txt, angles: [5, 10, 15, 20, 25, 30]}\n"
        "- dispersion: {wavelet: {ricker: 30}}\n- horizon_map: {horizon: top.txt}\n"
    )
    favoflow("run", "recipe.yaml", "--input", "offsets.sgy", "--output", "map.zarr").succeeded()
    found = ff.open_result("map.zarr").p_dispersion.values / models.two_interfaces(q=20)[1]
    np.testing.assert_allclose(found, [[1, 1], [1, np.nan]], atol=0.1)
    favoflow("report", "map.zarr", "map.html").succeeded()
    (tmp_path / "top.txt").write_text("100 200 1700\n100 202 1800\n101 200 1800\n")
    favoflow("run", "recipe.yaml", "--input", "offsets.sgy", "--output", "map.zarr").failed_with("another recipe")


def test_the_gulf_of_mexico_gather_gives_dispersion(shared):
    gather = ff.open_gathers(shared / "data/gulf-of-mexico/gom_cdp_nmo.su", offset_unit="ft")
    velocity = xr.DataArray([1500.0, 1500, 2300], {"time": [0, 1.8, 7]}, attrs={"units": "m/s", "kind": "rms"})
    angles = ff.angle_gathers(gather, velocity, ANGLES, window=(2, 4))
    result = ff.dispersion(angles, window=(2, 4)).sel(time=slice(2.2, 5)).compute()
    assert result.p_dispersion.notnull().all() and (result.p_dispersion_error > 0).all()
    nearest = gather.isel(offset=np.argsort(abs(gather.offset.values))[:8]).mean("offset")
    assert float(xr.corr(angles.sel(angle=5, time=slice(2, 3)), nearest)) > 0.85


def velocities(folder, text):
    (folder / "velocity.txt").write_text(text)
    return str(folder / "velocity.txt")


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("TWT(s) Vint(m/s)\n1 2000\n3 2400\n", "start at 1 s"),
        ("TWT(s) Vint(m/s)\n0 2000\n0.5 2400\n", "end at 0.5 s"),
        ("TWT(s) Vrms(m/s) Vint(m/s)\n0 2000 2000\n3 2200 2400\n", "'Vint.*' is not used"),
        ("TWT(s),Vrms(m/s)\n0,2000\n1,\n3,2200\n", "1 incomplete row"),
    ],
)
def test_velocities_that_fall_short_or_go_unused_are_mentioned(tmp_path, text, phrase):
    with pytest.warns(ff.FavoflowNote, match=phrase):
        ff.angle_gathers(offsets.gather("hyperbolic").chunk(), velocities(tmp_path, text), correct_stretch=False)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("TWT(s) Vrms(m/s) Vint(m/s)\n0 2000 2000\n3 2200 2400\n", "remove that column"),
        ("TWT(s) Vint Vint\n0 2000 2000\n3 2200 2400\n", "two columns"),
        ("TWT(s) Vint\n0 2000\n3 2200\n0.5 2100\n2.5 2300\n", "several functions"),
        ("TWT(s) Vint\n0 -2000\n3 -2200\n", "positive"),
    ],
)
def test_velocities_that_could_be_misread_are_refused(tmp_path, text, phrase):
    with pytest.raises(ff.FavoflowError, match=phrase):
        ff.angle_gathers(offsets.gather("hyperbolic"), velocities(tmp_path, text), velocity_kind="interval")


def test_a_place_named_on_the_first_row_alone_holds_for_the_rest(tmp_path):
    gather, rows = offsets.gather("hyperbolic"), "0,1800\n{0}1,2200\n{0}3,2600\n"
    texts = "CMP,TWT (s),Vrms (m/s)\n200," + rows.format(","), "TWT (s),Vrms (m/s)\n" + rows.format("")
    np.testing.assert_array_equal(*(ff.angle_gathers(gather, velocities(tmp_path, text)) for text in texts))


def test_a_velocity_volume_that_is_padded_with_zeros_gives_no_angles_there():
    gather = offsets.gather("hyperbolic")
    volume = xr.full_like(gather.isel(offset=0, drop=True), 2000).where(gather.time < 1.2, 0)
    found = ff.angle_gathers(gather, volume, [10], correct_stretch=False).notnull()
    assert found.sel(time=slice(0.6, 1.2)).all() and not found.sel(time=slice(1.31, None)).any()


def test_the_wavelet_comes_from_the_nearest_live_offsets():
    gather = offsets.gather("hyperbolic")
    found, wanted = (
        convert(each).sel(angle=25, time=slice(1.2, 1.9)) for each in (gather.where(gather.offset > 600), gather)
    )
    assert abs(found - wanted).max() < 0.1 * abs(wanted).max()


def test_stacks_that_are_far_apart_can_be_stacked():
    stacks = models.label(np.array([[1.0], [2], [4]]) * np.ones(50), [12, 24, 36], 0.004)
    np.testing.assert_allclose(ff.partial_stacks(stacks, [[12, 24], [24, 36]]).isel(time=9).squeeze(), [1.5, 3])
