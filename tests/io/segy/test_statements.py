"""What a SEG-Y file says of itself is read, and held against its traces."""

import struct
import warnings

import numpy as np
import pytest

import favoflow as ff
from earths import models
from tests.segy_files import traces_of, write_segy

NOISE = np.random.default_rng(1).standard_normal((2, 3, 4, 200))
SMOOTH = np.apply_along_axis(np.convolve, -1, NOISE, ff.ricker(25, 0.002).values, "same")
GATHERS = models.label(300 * SMOOTH, [5, 15, 25, 35])
TRACES = traces_of(GATHERS)


def patched(path, *changes):
    """Put each (byte, struct code, value) into the file's headers."""
    content = bytearray(path.read_bytes())
    for byte, code, value in changes:
        struct.pack_into(">" + code, content, byte - 1, value)
    path.write_bytes(content)
    return path


def in_silence(path, **options):
    with warnings.catch_warnings(action="error"):
        return ff.open_gathers(path, angle_byte=37, **options)


@pytest.mark.parametrize("values", [GATHERS, 1e-4 * GATHERS, GATHERS.copy(data=NOISE)], ids=["plain", "weak", "white"])
@pytest.mark.parametrize(("true", "label"), [(5, 1), (1, 5), (5, 2), (1, 2)])
def test_a_wrong_sample_format_is_named(tmp_path, values, true, label):
    path = write_segy(tmp_path / "a.sgy", traces_of(values), code=true)
    in_silence(path)
    with pytest.warns(ff.FavoflowNote, match=f"--sample-format {true}"):
        ff.open_gathers(patched(path, (3225, "h", label)))
    np.testing.assert_allclose(in_silence(path, sample_format=true), values, rtol=1e-5)


def test_the_formats_of_public_files(shared):
    for path in [*(shared / "data/segy").glob("*_first_trace"), *(shared / "data").glob("[np]*/*.[sS][gG][yY]")]:
        with warnings.catch_warnings(record=True, action="always") as notes:
            ff.open_gathers(path, [0])
        # This one is labelled IBM, but has an empty band above its signal only if it is read as IEEE.
        assert any("--sample-format" in str(each.message) for each in notes) == path.name.startswith("00001034")
        assert not any("depth" in str(each.message) for each in notes)


@pytest.mark.parametrize(
    ("text", "code", "verdict"),
    [
        ("", 25, "refused"),
        ("Vertical domain: Depth", 1, "refused"),
        ("SAMPLE INTERVAL: 12.5 FT", 1, "refused"),
        ("Depth min: -4000.00 max: 0.00 delta: 4000.00", 1, "refused"),
        ("KIRCHHOFF PSDM GATHERS", 1, "noted"),
        ("DOMAIN: DEPTH   SAMPLE RATE 2 MS", 1, "noted"),
        ("PSDM GATHERS STRETCHED TO TIME", 1, "read"),
        ("WATER DEPTH 300 M   CABLE DEPTH 8 M   SAMPLE INTERVAL 2 MS", 1, "read"),
    ],
)
def test_data_in_depth_are_not_read_as_time(tmp_path, text, code, verdict):
    path = write_segy(tmp_path / "a.sgy", TRACES, extra=lambda _: {29: code})
    patched(path, (1, "3200s", f"C 1 {text}".ljust(3200).encode("cp037" if len(text) % 2 else "ascii")))
    if verdict == "refused":
        with pytest.raises(ff.FavoflowError, match="depth-domain.*--domain time"):
            ff.open_gathers(path)
    elif verdict == "noted":
        with pytest.warns(ff.FavoflowNote, match="read as time"):
            ff.open_gathers(path)
    np.testing.assert_array_equal(in_silence(path, domain=None if verdict == "read" else "time"), GATHERS)


@pytest.mark.parametrize(("code", "endian"), [(2, "big"), (3, "little")])
def test_integers_are_weighted(tmp_path, code, endian):
    whole = np.rint(GATHERS / 10)
    stored = whole * 2.0 ** np.arange(4)[:, None]
    path = write_segy(tmp_path / "a.sgy", traces_of(stored), code=code, endian=endian, extra=lambda at: {169: at % 4})
    with pytest.warns(ff.FavoflowNote, match="byte 169"):
        np.testing.assert_array_equal(ff.open_gathers(path), whole)
    np.testing.assert_array_equal(in_silence(path, ignore_weighting=True), stored)


def test_revision_2(tmp_path):
    path = patched(write_segy(tmp_path / "a.sgy", TRACES), (3501, "H", 0x201), (3509, "H", 18), (3513, "Q", 24))
    np.testing.assert_array_equal(in_silence(path), GATHERS)
    with pytest.warns(ff.FavoflowNote, match="extra trace headers that are not there"):
        np.testing.assert_array_equal(ff.open_gathers(patched(path, (3501, "H", 0x200))), GATHERS)
    with pytest.warns(ff.FavoflowNote, match="24 traces, but byte 3513 states 48"):
        ff.open_gathers(patched(path, (3513, "Q", 48)))


@pytest.mark.parametrize("code", [1, 5])
def test_coordinates_as_floats(tmp_path, code):
    holder = write_segy(tmp_path / "floats.sgy", [(1, 1, 0, [500275, 6000025])], code=code)
    x, y = struct.unpack(">2i", holder.read_bytes()[-8:])
    path = write_segy(tmp_path / "a.sgy", TRACES, extra=lambda _: {71: 1, 181: x, 185: y})
    with pytest.warns(ff.FavoflowNote, match="--coordinate-format"):
        found = ff.open_gathers(path)
    assert (found.cdp_x == 500275).all() and (found.cdp_y == 6000025).all()
    assert (in_silence(path, coordinate_format="integer").cdp_x == x).all()


def test_the_unit_of_byte_89(tmp_path):
    path = write_segy(tmp_path / "a.sgy", TRACES, extra=lambda _: {89: 2, 181: 72165, 185: 2160001}, binary={3255: 1})
    with pytest.warns(ff.FavoflowNote, match="by line numbers"):
        assert ff.open_gathers(path).cdp_x.units == "arc-second"
    with pytest.warns(ff.FavoflowNote, match="too large"):
        assert ff.open_gathers(write_segy(path, TRACES, extra=lambda _: {89: 2}, binary={3255: 1})).cdp_x.units == "m"


def test_a_long_sample_interval_is_unsigned(tmp_path):
    path = patched(write_segy(tmp_path / "a.sgy", TRACES[:1]), (3217, "H", 40_000), (3717, "H", 40_000))
    assert ff.open_gathers(path).time[1] == 0.04


@pytest.mark.parametrize("stale", [70, 460, 720])  # each fits the file's size too
def test_a_stale_number_of_samples(tmp_path, stale):
    binary = patched(write_segy(tmp_path / "a.sgy", TRACES), (3221, "H", stale))
    trace = write_segy(tmp_path / "b.sgy", TRACES, extra=lambda _: {115: stale})
    for path in (binary, trace):
        with pytest.warns(ff.FavoflowNote, match=f"{stale} samples do not fit"):
            np.testing.assert_array_equal(ff.open_gathers(path), GATHERS)


def test_the_byte_that_holds_the_angle_is_named(tmp_path):
    traces = [(inline, crossline, 100 * angle, samples) for inline, crossline, angle, samples in TRACES]
    path = write_segy(tmp_path / "a.sgy", traces, places=(189, 193, 139), extra=lambda at: {1: at, 25: 1 + at % 4})
    with pytest.raises(ff.FavoflowError, match="--angle-byte 139 --angle-scale 0.01"):
        ff.open_gathers(path)
    np.testing.assert_array_equal(ff.open_gathers(path, angle_byte=139, angle_scale=0.01).angle, GATHERS.angle)


def test_one_azimuth_sector_can_be_chosen(favoflow):
    path = write_segy("a.sgy", TRACES + traces_of(2 * GATHERS), extra=lambda at: {1: at, 225: 45 + 90 * (at // 24)})
    favoflow("ingest", path, "a.zarr").failed_with("byte 225 (45 to 135) tells them apart", "--keep 225=45")
    favoflow("ingest", path, "a.zarr", "--keep", "225=7").failed_with("no live trace")
    favoflow("ingest", path, "a.zarr", "--keep", "225=135").succeeded()
    np.testing.assert_array_equal(ff.open_gathers("a.zarr"), 2 * GATHERS)
