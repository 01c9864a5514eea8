import itertools
import warnings

import fsspec
import numpy as np
import pytest
import segyio
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import favoflow as ff
from earths import models
from favoflow.io.gathers import locate, open_volume
from favoflow.io.segy import scan
from favoflow.io.segy.options import SegyOptions
from tests.conftest import ROOT
from tests.segy_files import traces_of, write_segy

GATHERS = models.label(np.random.default_rng(0).integers(1, 100, (4, 5, 3, 20)), [5, 15, 30])
TRACES = traces_of(GATHERS)
REFUSED = {
    "text.sgy": "no traces",
    "shot-gather.sgy": "no grid",
    "interval-neg-bin-neg-trace.sgy": "no usable sample interval",
    "small.su": "no usable sample interval",
    "small-lsb.su": "no usable sample interval",
}
PUBLIC = sorted(path.name for path in (ROOT.parent / "shared/data/segy").glob("*") if path.suffix != ".npy")


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files(shared, name):
    path = shared / "data/segy" / name
    if name in REFUSED:
        with pytest.raises(ff.FavoflowError, match=REFUSED[name]):
            ff.open_gathers(path)
        return
    gathers = ff.open_gathers(path).compute()
    if name.endswith("first_trace"):
        np.testing.assert_array_equal(gathers.values.ravel(), np.load(f"{path}.npy").ravel())
        return
    # segyio 1.9 cannot read these two, which hold the same traces as a file that it can.
    twin = "stanzas-known-count.sgy" if name in ("stanzas-unknown-count.sgy", "trace-header-extension1.sgy") else name
    with segyio.open(path.with_name(twin), ignore_geometry=True, endian="little" if "lsb" in name else "big") as file:
        assert gathers[..., 0].size == file.tracecount
        for header, trace in zip(file.header, file.trace, strict=True):
            place = gathers.sel(inline=header[189] or 1, crossline=header[193], angle=header[37])
            np.testing.assert_array_equal(place, trace)
            scalar = header[71] or 1
            assert place.cdp_x == pytest.approx(header[181] * float(abs(scalar)) ** np.sign(scalar))
        if not name.startswith("interval"):
            np.testing.assert_allclose(gathers.time * 1000, file.samples)


@pytest.mark.parametrize("name", ["small.su", "small-lsb.su"])
def test_su_files_with_their_options(shared, name):
    found = ff.open_gathers(shared / "data/segy" / name, sample_interval="4ms", inline_byte=5, crossline_byte=21)
    np.testing.assert_allclose(found, ff.open_gathers(shared / "data/segy/small.sgy"), rtol=1e-6)


def test_a_field_gather_of_offsets(shared):
    path = shared / "data/gulf-of-mexico/gom_cdp_nmo.su"
    with pytest.warns(ff.FavoflowNote, match="taken for the offset"):
        gather = ff.open_gathers(path, offset_bin=1)
    with segyio.su.open(path, ignore_geometry=True) as file:
        order = np.argsort(file.attributes(37)[:])
        np.testing.assert_array_equal(gather[0, 0], file.trace.raw[:][order])
    assert gather.crossline == 1010
    np.testing.assert_allclose(ff.open_gathers(path, offset_unit="ft").offset, 0.3048 * gather.offset)


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16])
def test_sample_formats(tmp_path, code, endian):
    found = ff.open_gathers(write_segy(tmp_path / "a.sgy", TRACES, code=code, endian=endian), reverse_polarity=True)
    xr.testing.assert_equal(found.reset_coords(drop=True), -GATHERS)
    assert found.dtype == np.float32 and found.cdp_x[1, 2] == 500_000 + 25 * 204


@given(
    order=st.sampled_from([*itertools.permutations(range(3)), None]),
    signs=st.tuples(*[st.sampled_from([1, -1])] * 3),
    seed=st.integers(0, 999),
)
def test_any_order_with_holes_and_dead_traces(tmp_path_factory, order, signs, seed):
    generator = np.random.default_rng(seed)
    fate = generator.choice(["live", "hole", "flagged", "zero"], GATHERS.shape[:3], p=[0.7, 0.1, 0.1, 0.1])
    fate[0], fate[-1], fate[2] = "live", "live", "hole"
    traces = [
        (*trace[:3], trace[3] * (kind != "zero"), kind)
        for trace, kind in zip(TRACES, fate.ravel(), strict=True)
        if kind != "hole"
    ]
    traces.sort(key=lambda trace: [signs[axis] * trace[axis] for axis in order] if order else generator.random())
    path = write_segy(
        tmp_path_factory.mktemp("segy") / "a.sgy",
        [trace[:4] for trace in traces],
        extra=lambda at: {29: 1 + (traces[at][4] == "flagged")},
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scan, "PART_BYTES", 7 * 320)  # several parts, whose edges fall inside gathers
        found = ff.open_gathers(path).reset_coords(drop=True)
    expected = GATHERS.where((fate == "live")[..., None])
    xr.testing.assert_equal(found, expected)
    xr.testing.assert_equal(found[::-2, 1:4, 1, 3:9], expected[::-2, 1:4, 1, 3:9])


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_sorted_file_is_one_run(tmp_path, order):
    path = write_segy(
        tmp_path / "a.sgy", sorted(TRACES, key=lambda trace: [-trace[order[0]], trace[order[1]], trace[order[2]]])
    )
    (file,) = open_volume(locate(path, None), SegyOptions()).fields["amplitude"].read.files
    assert file.layers[0].cells.size == 1


def test_opening_is_lazy_and_reads_go_by_range(tmp_path, no_compute, monkeypatch):
    memory = fsspec.filesystem("memory")
    memory.pipe_file("/lazy.sgy", write_segy(tmp_path / "a.sgy", TRACES).read_bytes())
    monkeypatch.setattr("favoflow.io.volume.LAZY_CHUNK", 300)
    with no_compute():
        gathers = ff.open_gathers("memory://lazy.sgy")
    asked, original = [], type(memory).cat_ranges
    monkeypatch.setattr(type(memory), "cat_ranges", lambda self, *call: asked.append(call) or original(self, *call))
    np.testing.assert_array_equal(gathers[2, 3], GATHERS[2, 3])
    assert [np.subtract(stops, starts).tolist() for _, starts, stops in asked] == [[3 * 320]]


def stacks(folder, **changes):
    paths = [
        write_segy(folder / f"{index}.sgy", traces_of(GATHERS[:, :, [index]].assign_coords(angle=[0])))
        for index in (0, 1)
    ]
    last = changes.pop("traces", traces_of(GATHERS[:, :, [2]]))
    return [*paths, write_segy(folder / "2.sgy", last, **changes)]


def test_stacks_are_sorted_by_angle(tmp_path):
    xr.testing.assert_equal(ff.open_gathers(stacks(tmp_path)[::-1], [30, 15, 5]).reset_coords(drop=True), GATHERS)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"interval": 4000}, "sample interval"),
        ({"traces": traces_of(GATHERS[:, :, [2], :15])}, "samples"),
        ({"traces": traces_of(GATHERS[1:, :, [2]])}, "inlines"),
        ({"extra": lambda _: {109: 8}}, "start time"),
        ({"extra": lambda _: {181: 77}}, "coordinates"),
    ],
)
def test_stacks_that_do_not_match(tmp_path, changes, cause):
    with pytest.raises(ff.FavoflowError, match=f"do not match in {cause}"):
        ff.open_gathers(stacks(tmp_path, **changes), [5, 15, 30])


def test_the_union_of_stacks(tmp_path):
    paths = stacks(tmp_path, traces=traces_of(GATHERS[1:, :, [2], 4:15]), extra=lambda _: {109: 8})
    expected = GATHERS.copy()
    expected[0, :, 2] = expected[:, :, 2, :4] = expected[:, :, 2, 15:] = np.nan
    xr.testing.assert_equal(ff.open_gathers(paths, [5, 15, 30], union=True).reset_coords(drop=True), expected)


def test_duplicates(tmp_path):
    path = write_segy(tmp_path / "a.sgy", [*TRACES, (*TRACES[7][:3], 3 * TRACES[7][3])])
    with pytest.raises(ff.FavoflowError, match="1 duplicate.*inline 100, crossline 204, byte 37 = 15.*first.*mean"):
        ff.open_gathers(path)
    np.testing.assert_array_equal(ff.open_gathers(path, duplicates="first"), GATHERS)
    doubled = GATHERS.copy()
    doubled[0, 2, 1] *= 2
    np.testing.assert_array_equal(ff.open_gathers(path, duplicates="mean"), doubled)


def test_a_line_by_cdp_numbers_and_other_header_bytes(tmp_path):
    with pytest.warns(ff.FavoflowNote, match="one line"):
        line = ff.open_gathers(write_segy(tmp_path / "a.sgy", traces_of(GATHERS[:1]), places=(9, 21, 37)))
    np.testing.assert_array_equal(line, GATHERS[:1])
    np.testing.assert_array_equal(line.crossline, GATHERS.crossline)
    odd = write_segy(tmp_path / "b.sgy", traces_of(GATHERS.assign_coords(angle=[550, 1500, 3000])), places=(9, 13, 25))
    with pytest.raises(ff.FavoflowError, match=r"no grid.*byte 9 \(100 to 103\), 13 \(200 to 208\)"):
        ff.open_gathers(odd)
    found = ff.open_gathers(odd, inline_byte=9, crossline_byte=13, angle_byte=25, angle_scale=0.01)
    xr.testing.assert_equal(found.reset_coords(drop=True), GATHERS.assign_coords(angle=[5.5, 15, 30]))


def test_byte_37_is_told_apart(tmp_path):
    with pytest.warns(ff.FavoflowNote, match="taken for the angle"):
        ff.open_gathers(write_segy(tmp_path / "a.sgy", TRACES))
    with warnings.catch_warnings(action="error"):
        assert "offset" in ff.open_gathers(tmp_path / "a.sgy", offset_unit="m").dims
    feet = write_segy(tmp_path / "b.sgy", traces_of(GATHERS.assign_coords(angle=[100, 500, 1000])), binary={3255: 2})
    np.testing.assert_allclose(ff.open_gathers(feet).offset, [30.48, 152.4, 304.8])


def test_an_absurd_grid_is_refused(tmp_path):
    path = write_segy(
        tmp_path / "a.sgy",
        [(at**2, at**3, 0, np.ones(4)) for at in range(1, 60)],
        extra=lambda at: {9: 1 + at // 10, 21: 1 + at % 10},
    )
    with pytest.raises(ff.FavoflowError, match=r"sparse grid of 59 x 59.*byte 9 \(1 to 6\), 21"):
        ff.open_gathers(path)
    assert ff.open_gathers(path, allow_sparse=True).count() == 59 * 4


@pytest.mark.parametrize(
    ("keep", "cause"),
    [(-100, "truncated"), (3700, "truncated"), (3600, "no traces"), (900, "truncated"), (0, "truncated")],
)
def test_a_truncated_file(tmp_path, keep, cause):
    path = write_segy(tmp_path / "a.sgy", TRACES)
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(ff.FavoflowError, match=cause):
        ff.open_gathers(path)


@given(st.lists(st.tuples(st.integers(3200, 4200), st.integers(0, 255)), min_size=1, max_size=30))
def test_mangled_headers_read_or_get_a_message(tmp_path_factory, changes):
    path = write_segy(tmp_path_factory.mktemp("segy") / "a.sgy", TRACES)
    content = bytearray(path.read_bytes())
    for place, value in changes:
        content[place] = value
    path.write_bytes(content)
    try:
        assert ff.open_gathers(path).compute().dims[-1] == "time"
    except ff.FavoflowError as error:
        assert ";" in str(error)


def test_two_sample_intervals_are_not_guessed_between(tmp_path):
    path = write_segy(tmp_path / "a.sgy", TRACES, binary={3217: 4000})
    with pytest.raises(ff.FavoflowError, match="two different sample intervals"):
        ff.open_gathers(path)
    xr.testing.assert_equal(ff.open_gathers(path, sample_interval="2ms").time.variable, GATHERS.time.variable)
