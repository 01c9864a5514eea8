"""What a file states is read, nothing is merged, and what is not needed stops nothing."""

import tracemalloc

import numpy as np
import pytest
import scipy.signal

import favoflow as ff
from earths import models, wells
from favoflow.io.text.decoding import parse_yaml
from favoflow.stages.seismic.horizons import horizon_on
from favoflow.stages.seismic.wavelet_files import read_wavelet
from tests.io.text import vendor_files as write
from tests.segy_files import traces_of, write_segy

DEPTH = np.arange(1000.0, 2001, 250)
PICKS = "100 200 1500\n100 202 1510\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="file.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return str(tmp_path / name)

    return save


@pytest.fixture
def logs(tmp_path):
    """Rock of 2500 m/s, in the well A-1."""
    return wells.las(tmp_path / "well.las", ["DEPT.M", "VP.M/S"], [(depth, 2500) for depth in DEPTH], "A-1")


@pytest.mark.parametrize(
    ("header", "name", "value"),
    [
        ("IL XL Z_TVDSS", "depth", 1500),
        ("A B Depth_ft", "depth", 457.2),
        ("# Depths in feet", "depth", 457.2),
        ("# Domain: depth\n# Units: ft", "depth", 457.2),
        ("# Z unit: m\nInline Crossline Z", "depth", 1500),
        ("! Top Heimdal TVDSS", "depth", 1500),
        ("# X and Y in m, Z in ms", "time", 1.5),
        ("# Units: meters", "time", 1.5),
        ("# Picked on a depth migration; water depth 120 m", "time", 1.5),
        ("# Unit in depth: m\nIL XL TWT", "time", 1.5),
    ],
)
def test_headings_and_comments_give_the_domain_and_unit(saved, header, name, value):
    found = ff.read_horizon(saved(f"{header}\n{PICKS}"))
    assert found.name == name and found[0, 0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("header", "null", "choice"),
    [("", 9999900, ""), ("# Null value: -1\n", -1, ""), ("", -1, "#null=-1"), ("", 88888, "")],
)
def test_nulls_are_gaps(saved, header, null, choice):
    found = ff.read_horizon(saved(f"{header}{PICKS}100 204 {null}\n100 206 1520\n") + choice)
    assert found.values.tolist() == [[1.5, 1.51, 1.52]]


@pytest.mark.parametrize("row", ["{},{},{}", "{} {} {}", "Top A;{};{};{}"])
@pytest.mark.parametrize("gap", ["NaN", "#N/A", "undef"])
def test_the_first_pick_may_be_a_gap(saved, row, gap):
    text = "\n".join(row.format(*pick) for pick in ((100, 198, gap), (100, 200, 1500), (100, 202, "１５１０")))
    assert ff.read_horizon(saved(text)).values.tolist() == [[1.5, 1.51]]


def test_a_horizon_may_rise_above_the_datum(saved):
    rows = "".join(f"1 {line} {depth}\n" for line, depth in enumerate([-15, -5, 5, 15, 25]))
    assert ff.read_horizon(saved("IL XL TVDSS\n" + rows)).values.tolist() == [[-15, -5, 5, 15, 25]]
    with pytest.raises(ff.FavoflowError, match="#null=-1"):
        ff.read_horizon(saved(PICKS + "100 204 -1\n"))


@pytest.mark.parametrize(
    "text",
    [
        "Top A 100 200 1500\nTop A 100 202 1500\nTop B 101 200 1700\nTop B 101 202 1700\n",
        "IL,XL,TWT,Horizon\n100,200,1500,Top A\n101,200,1700,Top B\n101,202,1700,\n",
        "IL,XL,Top A,Top B\n100,200,1500,1700\n100,202,1500,1700\n",
        "#Horizon_name____-> Top A\n100 200 1500\nEOB\n#Horizon_name____-> Top B\n101 200 1700\n101 202 1700\nEOB\n",
        write.iesx([(5e5, 6e6, 1500)]) + write.iesx([(5e5, 7e6, 1700), (6e5, 7e6, 1700)], "Top B"),
    ],
)
def test_horizons_are_never_merged(saved, text):
    path = saved(text)
    with pytest.raises(ff.FavoflowError, match="'Top A', 'Top B'; choose one as in 'file.txt#Top A'"):
        ff.read_horizon(path)
    for found in (ff.read_horizon(path, name="Top B"), ff.read_horizon(path + "#top b")):
        assert found.values.ravel().tolist() == [1.7, 1.7]


def test_a_choice_works_on_the_command_line(favoflow, saved):
    ff.write(models.survey((2, 2)).isel(angle=0), "survey.zarr")
    saved(
        "".join(f"{name} {i} {j} {t}\n" for name, t in (("a", 300), ("b", 600)) for i in (100, 101) for j in (200, 202))
    )
    favoflow("export", "survey.zarr", "map.txt", "--horizon", "file.txt").failed_with("'file.txt#a'")
    favoflow("export", "survey.zarr", "map.txt", "--horizon", "file.txt#b#unit=ms").succeeded()
    expected = models.survey((2, 2)).isel(angle=0).sel(time=0.6).values.ravel()
    np.testing.assert_allclose(np.loadtxt("map.txt")[:, -1], expected, rtol=1e-6)


def test_a_rotated_grid_is_placed_and_keeps_its_gaps(saved):
    survey = models.survey((5, 7))
    origin = complex(survey.cdp_x.mean(), survey.cdp_y.mean()) - (205 + 205j) * np.exp(0.5j)
    column, row = np.indices((41, 41))
    nodes = origin + 10 * (column + 1j * row) * np.exp(0.5j)

    def plane(x, y):
        return 1500 + 0.2 * (x - origin.real) - 0.1 * (y - origin.imag)

    values = plane(nodes.real, nodes.imag)
    values[20, 20] = np.nan
    top = ff.read_horizon(saved(write.irap(values, origin.real, origin.imag, 10, np.degrees(0.5))))
    expected = plane(survey.cdp_x, survey.cdp_y).values / 1e3
    np.testing.assert_allclose(horizon_on(top, survey, hold=True), expected, atol=1e-3)
    expected[1:3, 3] = np.nan  # the gathers in the cells around that node
    np.testing.assert_allclose(horizon_on(top, survey), expected, atol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "MD (m),TVDSS (m),TWT (ms)\n1000,-600,800\n1500,-100,1200\n2000,400,1600\n",
        "Curve Name    TVDBTDD    TVD    TVDSS    Two Way Time\n"
        + "".join(f"TIME-CKS   {z - 25:.2f}   {z:.2f}   {25 - z:.2f}   {0.8 * z:.4f}\n" for z in (25, 1000, 2000)),
        "Curve Name TVD TVDSS Two Way Time\nCKS 1000 -975 800\nCKS 2000 -1975 1600\n",
        "Pairs from a VSP\n  Depth     Depth      Time\n MD RKB    TVD - MSL   OWT\n  m   m   ms\n\n"
        "1000 975 400\n2000 1975 800\n",
        "# Depths in ft, times in s\nMD TWT\n3280.84 0.8\n6561.68 1.6\n",
        "Depth (m MD);Time (ms OWT);Remark\n1000;400;good\n2000;800;#N/A\n",
        "MD,TWT,OWT\n1000,800,n.a.\n2000,1600,?\n",
        "1000 800\n1500 1200\n2000 1600\n",
        "0.4 1000\n0.6 1500\n0.8 2000\n",
        "Well,MD,TWT\nB,1000,900\nB,2000,1700\nA_1,1000,800\nA_1,2000,1600\n",
        "~V\nVERS. 2.0 :\n~C\nTWT.MS :\nDEPT.M :\n~A\n800 1000\n1600 2000\n",
    ],
)
def test_checkshots(logs, saved, text):
    np.testing.assert_allclose(ff.read_well(logs, saved(text)).time, 0.0008 * DEPTH, atol=1e-6)


def test_times_above_the_datum(logs, saved):
    for sign in (1, -1):
        rows = "".join(f"{depth} {sign * (0.8 * depth - 1100)}\n" for depth in DEPTH)
        np.testing.assert_allclose(ff.read_well(logs, saved("MD TWT\n" + rows)).time, 0.0008 * DEPTH - 1.1, atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "WELLBORE_NAME,MD,TWT\nB,1000,800\n,2000,1600\nC/2,1250,1060\n,1750,1460\n",
        "MD,TWT,Source\n1000,800,B\n2000,1600,B\n1250,1060,C/2\n1750,1460,C/2\n",
        "# Well: B\nMD TWT\n1000 800\n2000 1600\n# Well: C/2\nMD TWT\n1250 1060\n1750 1460\n",
    ],
)
def test_wells_are_never_merged(logs, saved, text):
    path = saved(text)
    with pytest.raises(ff.FavoflowError, match="'B', 'C/2'"):
        ff.read_well(logs, path)
    assert ff.read_well(logs, path, name="B").time[0] == pytest.approx(0.8)
    assert ff.read_well(logs, path + "#C/2").time[0] == pytest.approx(0.86)


def test_logs_of_two_wells(saved):
    table = saved("Well,Depth (m),Vp (m/s)\nA,1000,2500\nA,1001,2500\nB,1002,3000\nB,1003,3000\n")
    both = (
        write.las3({"Log": (["DEPT.M", "VP.M/S"], [(1, vp), (2, vp)])}, name) for name, vp in (("A", 2500), ("B", 3000))
    )
    for path in (table, saved("".join(both), "both.las")):
        with pytest.raises(ff.FavoflowError, match="the wells 'A', 'B'"):
            ff.read_well(path)
        assert ff.read_well(path, name="B").vp.values.tolist() == [3000, 3000]


def test_columns_can_be_named(logs, saved):
    path = saved("1 800 7 1000\n2 1600 3 2000\n")
    with pytest.raises(ff.FavoflowError, match="file.txt#columns="):
        ff.read_well(logs, path)
    np.testing.assert_allclose(ff.read_well(logs, path + "#columns=-,TWT,-,MD").time, 0.0008 * DEPTH)


def test_the_wells_own_time_curve(tmp_path):
    rows = [(depth, 2500, 0.41 * depth if depth < 2000 else -999.25) for depth in DEPTH]
    with pytest.warns(ff.FavoflowNote, match="time curve"):
        well = ff.read_well(wells.las(tmp_path / "a.las", ["DEPT.M", "VP.M/S", "OWT.MS"], rows))
    np.testing.assert_allclose(well.time[:4], 0.00082 * DEPTH[:4])
    with pytest.warns(ff.FavoflowNote, match="is not used"):  # the time at which each depth was logged
        well = ff.read_well(
            wells.las(tmp_path / "a.las", ["DEPT.M", "VP.M/S", "TIME.S"], [(z, 2500, 9e3 - z) for z in DEPTH])
        )
    assert "time" not in well.coords


def test_a_survey_that_begins_at_a_tie_in(logs, saved):
    rows = "".join(f"{z},30,90,{977.5 + (z - 1000) * 0.75**0.5},{127.9 + (z - 1000) / 2},0\n" for z in (1000, 2000))
    well = ff.read_well(logs, deviation=saved("MD (m),INC,AZI,TVD,DX,DY\n" + rows))
    np.testing.assert_allclose(well.vertical_depth, 977.5 + (DEPTH - 1000) * 0.75**0.5)
    np.testing.assert_allclose(well.east, 127.9 + (DEPTH - 1000) / 2)
    with pytest.warns(ff.FavoflowNote, match="disagree"):
        ff.read_well(logs, deviation=saved("MD (m),INC,AZI,TVD\n1000,30,90,977.5\n2000,30,90,1970\n"))


@pytest.mark.parametrize("row", ["{0} {1} 200", "{0} 200 {1}"])
def test_a_survey_without_a_header(logs, saved, row):
    text = "".join(row.format(depth, np.degrees(depth / 3000)) + "\n" for depth in range(0, 2001, 200))
    with pytest.warns(ff.FavoflowNote, match="does not name its columns"):
        well = ff.read_well(logs, deviation=saved(text))
    np.testing.assert_allclose(well.vertical_depth, 3000 * np.sin(DEPTH / 3000), atol=0.05)


def test_a_petrel_path_places_the_well_and_gives_its_elevation(logs, saved):
    zeros = np.zeros(2)
    path = saved(write.petrel_path(np.array([0, 2e3]), zeros, zeros, np.array([0, 2e3]), zeros, zeros, 0.3048), "a.dev")
    well = ff.read_well(logs, saved("TVDSS (m),TWT (ms)\n975,800\n1975,1600\n"), path)
    assert (well.x, well.y) == (500100.5, 6000200.25) and well.time[0] == pytest.approx(0.8)


def test_a_path_in_map_coordinates(logs, saved):
    well = ff.read_well(logs, deviation=saved("MD(m) X Y Z\n0 500000 6000000 25\n2000 501200 6000000 -1575\n"))
    assert (well.x, well.y) == (5e5, 6e6)
    np.testing.assert_allclose([well.east, well.vertical_depth], [0.6 * DEPTH, 0.8 * DEPTH])


def test_the_level_part_of_a_well_is_left_out(logs, saved):
    with pytest.warns(ff.FavoflowNote, match="stops going down"):
        well = ff.read_well(logs, deviation=saved("MD,TVD\n0,0\n1500,1400\n2000,1399\n"))
    assert well.depth[-1] == 1500


@pytest.mark.parametrize(
    ("curves", "row", "kept"),
    [
        (["DT.USPF", "PHIE.v/v_decimal"], (100, 0.2), ["vp", "porosity"]),
        (["BATC.US/F", "RHOB.G/C3"], (100, 0), ["vp"]),
        (["XYZ.usec/ft", "DTST.US/F", "SW.V/V"], (100, 210, 870), ["vp"]),
        (["DT_EDIT.US/F", "DTS_EDIT.US/F", "RHOB.bananas"], (100, 200, 2.3), ["vp", "vs", "density"]),
        (["DTCO.US/F", "DT.US/F", "DTS.US/F"], (0, 100, 1e6), ["vp"]),
    ],
)
def test_a_curve_that_is_not_needed_stops_nothing(tmp_path, curves, row, kept):
    well = ff.read_well(wells.las(tmp_path / "a.las", ["DEPT.M", *curves], [(1000, *row), (1001, *row)]))
    assert list(well) == kept and well.vp[0] == 3048


def test_runs_of_one_curve(tmp_path, saved):
    path = wells.las(
        tmp_path / "a.las", ["DEPT.M", "DT.US/F", "DT.US/F", "GR.GAPI"], [(1, 100, 80, 5), (2, 100, 80, 6)]
    )
    with pytest.warns(ff.FavoflowNote, match="from DT:1, not DT:2"):
        assert ff.read_well(path).vp[0] == 3048
    assert ff.read_well(path, curves={"vp": "DT:2"}).vp[0] == ff.read_well(f"{path}#vp=DT:2").vp[0] == 3810
    assert ff.read_well(path, curves={"gamma_ray": "GR"}).gamma_ray.values.tolist() == [5, 6]
    upper = (["DEPT.M", "DT.US/F"], [(1, 100), (2, 100)])
    for top, expected in ((3, [3048, 3048, 4000, 4000]), (1.5, [3048, 3048])):  # only what follows on is joined
        text = write.las3({"One": upper, "Two": (["DEPT.M", "DT.US/M"], [(top, 250), (4, 250)])})
        assert ff.read_well(saved(text)).vp.values.tolist() == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Depth (m),DT (us/ft)\n1000,100\n,101\n1002,102\n", "1 row.s. without a depth"),
        ("Depth (m),DT (us/ft),PHIE\n1000,100,tight\n1002,102,0.2\n", "PHIE holds text at 1"),
        ("~V\n~W\nSTRT.FT 3000 :\n~C\nDEPT.M :\nDT.US/F :\n~A\n3000 100\n3001 100\n", "in M, but STRT is in FT"),
        ("~V\n~W\nSTOP.M 3500 :\n~C\nDEPT.M :\nDT.US/F :\n~Comments\nA. b\n~A\n3000 100\n3001 100\n", "may be cut off"),
    ],
)
def test_what_is_dropped_or_at_odds_is_noted(saved, text, words):
    with pytest.warns(ff.FavoflowNote, match=words):
        assert ff.read_well(saved(text)).sizes["depth"] == 2


def table(values, start=0.0):
    return "Time (ms),Amplitude\n" + "".join(f"{start + 2 * at},{value:.7f}\n" for at, value in enumerate(values))


@pytest.mark.parametrize(("phase", "zeros", "start"), [(0, 0, 0), (0, 90, 0), (90, 200, 0), (-40, 30, 2)])
def test_a_wavelet_that_is_listed_from_its_start_is_centred(saved, phase, zeros, start):
    wavelet = ff.ricker(25, 0.002)
    values = np.real(scipy.signal.hilbert(wavelet, 512)[: wavelet.size] * np.exp(1j * np.radians(phase)))
    with pytest.warns(ff.FavoflowNote, match="centred"):
        found = read_wavelet(saved(table(np.pad(values, (0, zeros)), start)))
    np.testing.assert_allclose(found.lag[: wavelet.size], wavelet.lag, atol=1e-9)
    with pytest.raises(ff.FavoflowError, match="centre"):
        ff.dispersion(models.survey((1, 1)), wavelet=found.assign_coords(lag=found.lag - found.lag[0]))


@pytest.mark.parametrize("order", [2, 4, 8])
def test_a_causal_wavelet_stays_where_it_is(saved, order):
    band = scipy.signal.butter(order, (8, 60), "bandpass", fs=500, output="sos")
    with pytest.warns(ff.FavoflowNote, match="causal"):
        assert read_wavelet(saved(table(scipy.signal.sosfilt(band, scipy.signal.unit_impulse(200))))).lag[0] == 0


def test_a_bare_wavelet(saved):
    wavelet = ff.ricker(25, 0.004)
    column = "".join(f"{value:.9f}\n" for value in wavelet.values)
    with pytest.raises(ff.FavoflowError, match="#interval=4ms"):
        read_wavelet(saved(column))
    pairs = "".join(f"{lag:.3f} {value:.9f}\n" for lag, value in zip(wavelet.lag.values, wavelet.values, strict=True))
    for text, choice in ((column, "#interval=4ms"), ("# Sample interval: 4 ms\n" + column, ""), (pairs, "")):
        found = read_wavelet(saved(text) + choice)
        np.testing.assert_allclose([found.lag, found], [wavelet.lag, wavelet], atol=1e-8)
    assert read_wavelet(saved(column) + "#interval=4ms#zero=20ms").lag[0] == -0.02


def test_velocities_of_two_wells_with_their_unit_in_a_comment(saved):
    path = saved("# Velocities in ft/s, times in ms\nWell,TWT,Vrms\nA,0,5000\nA,20,6000\nB,30,7000\nB,40,8000\n")
    with pytest.raises(ff.FavoflowError, match="the wells 'A', 'B'"):
        ff.info(path)
    assert "5000 to 6000 ft/s" in ff.info(path + "#A") and "0 to 0.02 s" in ff.info(path + "#A")


def test_velocities_in_depth_are_refused(tmp_path, saved):
    gathers = models.label(np.ones((1, 1, 3, 50)), [100, 200, 300]).rename(angle="offset")
    cube = models.label(np.full((1, 1, 1, 50), 2500), [0])
    path = write_segy(tmp_path / "cube.vel", traces_of(cube), extra=lambda _: {29: 25})
    for velocity in (path, saved("Depth (m),Vint (m/s)\n0,1500\n3000,3500\n")):
        with pytest.raises(ff.FavoflowError, match="depth.*convert it to"):
            ff.angle_gathers(gathers, velocity)


@pytest.mark.parametrize(
    ("first", "next_line", "last"),
    [
        ("[x, x]", "[{0}]", "? *k12\n: 1"),
        ("{x: 1}", "{{<<: [{0}]}}", ""),
        ("x" * 10_000, "[{0}]", ""),
        ("[*k0]", "[{0}]", ""),
    ],
    ids=["key", "merges", "long text", "itself"],
)
def test_yaml_aliases_cannot_exhaust_memory(first, next_line, last):
    levels = 5 if len(first) > 100 else 12
    lines = [
        f"k{level + 1}: &k{level + 1} " + next_line.format(", ".join([f"*k{level}"] * 9)) for level in range(levels)
    ]
    tracemalloc.start()
    try:
        with pytest.raises(ff.FavoflowError, match="the limit|a key must be"):
            parse_yaml("\n".join([f"k0: &k0 {first}", *lines, last]), "a.yaml")
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()
