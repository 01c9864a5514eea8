import numpy as np
import pytest
import xarray as xr

import favoflow as ff
from earths import models
from favoflow.stages.seismic.horizons import horizon_on

SURVEY = models.survey((5, 7))
PLANE = 0.5 + 0.004 * (SURVEY.inline - 100) + 0.001 * (SURVEY.crossline - 200)
PICKS = [
    (int(each.inline), int(each.crossline), float(each.cdp_x), float(each.cdp_y), round(1e3 * float(each), 3))
    for each in PLANE.assign_coords(cdp_x=SURVEY.cdp_x, cdp_y=SURVEY.cdp_y).stack(place=[...])
]
FORMATS = {
    "lines": ("", "{0} {1} {4}"),
    "map": ("", "{2},{3},{4}"),
    "negative": ("", "{2}\t{3}\t-{4}"),
    "headings": ("Top sand\nTWT (ms);XL;IL\n\n", "{4};{1};{0}"),
    "remarks": ("inline,crossline,time,remark\n", '{0},{1},"{4}",looks good'),
    "trailing comma": ("", "{2},{3},{4},"),
    "map first": ("", "{2} {3} {0} {1} {4}"),
    "OpenWorks": ("@File_Version: 4\n#Horizon_attribute_______-> TIME_STRUCTURE\n", " {0}.0  {1}  {2}  {3}  {4}"),
    "Charisma": ("", "INLINE :   {0} XLINE :   {1}   {2}   {3}   {4}"),
    "OpendTect": ('# 1: "Name"\n# 2: "Inline"\n# 3: "Crossline"\n# 4: "Z"\n# - - - - - -\n', '"Top 2"\t{0}\t{1}\t{4}'),
    "OpendTect on the map": ('# "X"\t"Y"\t"Z (ms)"\t"Amplitude"\n', "{2}\t{3}\t{4}\t7.5"),
}


def saved(folder, form, picks=PICKS):
    header, row = FORMATS[form]
    (folder / "top.txt").write_text(
        header + "\n".join(row.format(*pick) for pick in picks) + "\nEOB\n" * (form == "OpenWorks")
    )
    return folder / "top.txt"


def on_survey(path, **options):
    return horizon_on(ff.read_horizon(path, **options), SURVEY).values


@pytest.mark.parametrize("form", FORMATS)
def test_each_format_on_the_full_and_on_a_coarser_grid(tmp_path, form):
    for picks in (PICKS, [pick for pick in PICKS if pick[0] % 2 == 0 and (pick[1] - 200) % 6 == 0]):
        np.testing.assert_allclose(on_survey(saved(tmp_path, form, picks)), PLANE, atol=1e-9)


@pytest.mark.parametrize("null", [None, -999.25, 1e30])
def test_gaps_stay_gaps_unless_they_are_filled(tmp_path, null):
    hole = ((SURVEY.inline == 102) & (abs(SURVEY.crossline - 206) < 3)).values
    picks = [
        (*pick[:4], null) if gap else pick for pick, gap in zip(PICKS, hole.ravel(), strict=True) if null or not gap
    ]
    path = saved(tmp_path, "lines", picks)
    np.testing.assert_allclose(on_survey(path), PLANE.where(~hole))
    np.testing.assert_allclose(on_survey(path, fill=2), PLANE)


def test_scattered_picks_are_not_extended_beyond_their_edge(tmp_path):
    found = on_survey(saved(tmp_path, "map", [pick for pick in PICKS if pick[1] < 207]))
    np.testing.assert_allclose(found, PLANE.where(SURVEY.crossline < 207))


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("100 200 500\n100 200 540\n", "two different picks"),
        ("x y time\n5 7 500\n5 8 500\n5 7 700\n", "two different picks"),
        ("a 100 200 500\nb 100 202 540\n", "holds the horizons 'a', 'b'"),
        ("100 200 500\n100 202\n", "line 2"),
        ("#DIV/0!,200,500\n100,202,500\n", "line 1"),
        ("100 200 1 500\n", "4 columns"),
        ("900 200 500\n901 200 500\n", "inline 900 to 901"),
        ("100 200 5000\n104 212 5000\n100 212 5000\n104 200 5000\n", "outside the traces"),
        ("inline crossline depth\n100 200 500\n", "holds depths"),
    ],
)
def test_a_horizon_that_cannot_serve_is_named(tmp_path, text, phrase):
    (tmp_path / "top.txt").write_text(text)
    with pytest.raises(ff.FavoflowError, match=phrase):
        ff.horizon_map(SURVEY, tmp_path / "top.txt")


def test_the_public_horizons_load(shared):
    heimdal = ff.read_horizon(shared / "data/horizons/Top_Heimdal_subset.txt")
    assert float(heimdal.sel(inline=1300, crossline=1502)) == pytest.approx(2.0846)
    with pytest.warns(ff.FavoflowNote, match="holds depths"):
        troll = ff.read_horizon(shared / "data/horizons/ijxyz1.dat")
    assert troll.units == "m" and float(troll.sel(inline=1302, crossline=2024)) == 1678.1875


def test_maps_along_a_horizon(no_compute):
    top = (PLANE + 0.0007).where(SURVEY.inline != 103)
    delay = SURVEY.time - (PLANE + 0.0007)
    result = xr.Dataset({"value": -np.cos(2 * np.pi * 20 * (delay - 0.0053)), "value_error": delay}).chunk(
        inline=2, time=100
    )
    with no_compute():
        at, extreme = ff.horizon_map(result, top), ff.horizon_map(result, top, (-0.01, 0.01))
        rms = ff.horizon_map(result.value.transpose(), top, ("-100ms", "100ms"), "rms")
    gaps = (0 * top).values
    np.testing.assert_allclose(at.value, gaps - np.cos(2 * np.pi * 20 * 0.0053), atol=2e-4)
    np.testing.assert_allclose(extreme.value, gaps - 1, atol=1e-6)
    np.testing.assert_allclose(extreme.value_error, gaps + 0.0053, atol=1e-6)
    np.testing.assert_allclose(rms, gaps + 0.5**0.5, atol=0.01)


def test_windows_follow_a_dipping_horizon():
    flat = models.two_interfaces()[0].values[0, 0]
    dipping = models.label([[np.roll(flat, 25 * step, axis=-1) for step in range(5)]])
    top = xr.DataArray(models.ELASTIC_TIME + 0.05 * np.arange(5), {"crossline": dipping.crossline})
    flattened = ff.flatten(dipping, top, (-0.1, 0.1))
    np.testing.assert_array_equal(flattened[0, 4], flat[:, 75:176])
    window, level = (-0.1, 0.1), dipping.isel(crossline=[0])
    np.testing.assert_allclose(
        ff.estimate_wavelet(dipping, window, horizon=top), ff.estimate_wavelet(level, (0.15, 0.35)), atol=1e-5
    )
    for scope in ("trace", "survey"):
        weights = ff.balancing_weights(ff.decompose(dipping, [20, 30, 40], "cwt"), 30, window, horizon=top, scope=scope)
        expected = ff.balancing_weights(ff.decompose(level, [20, 30, 40], "cwt"), 30, (0.15, 0.35))
        np.testing.assert_allclose(weights, expected.broadcast_like(weights), rtol=1e-3)
    found = ff.horizon_map(ff.dispersion(dipping, window=window, horizon=top), top + 0.35).p_dispersion
    assert (found > 0).all() and float(found.std() / found.mean()) < 0.05


def test_the_extreme_follows_the_main_variable_in_any_order():
    result = xr.Dataset({"mixed_dispersion": SURVEY.isel(angle=0).shift(time=4), "p_dispersion": SURVEY.isel(angle=0)})
    maps = ff.horizon_map(result, 0.6, (-0.03, 0.03))
    xr.testing.assert_equal(maps.p_dispersion, ff.horizon_map(result.p_dispersion, 0.6, (-0.03, 0.03)))


@pytest.mark.parametrize(
    ("header", "name", "value"),
    [
        ("Xline No,Inline No,Time (ms)", "time", 0.5),
        ("Xline,Inline,Top_Heimdal", "time", 0.5),
        ("Xline,Inline,Depth_TVDSS", "depth", 500),
        ("Xline,Inline,Top(ft)", "depth", 152.4),
    ],
)
def test_headings_in_other_words_are_understood(tmp_path, header, name, value):
    (tmp_path / "top.txt").write_text(f"{header}\n200,100,500\n202,100,500\n")
    found = ff.read_horizon(tmp_path / "top.txt")
    assert found.name == name and found.sel(inline=100, crossline=202) == pytest.approx(value)


def test_picks_along_a_2d_line_are_interpolated(tmp_path):
    path = saved(tmp_path, "map", [pick for pick in PICKS if pick[0] == 102 and pick[1] % 6 == 2])
    np.testing.assert_allclose(horizon_on(ff.read_horizon(path), SURVEY.sel(inline=[102])), PLANE.sel(inline=[102]))
