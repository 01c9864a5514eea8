from html.parser import HTMLParser

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import favoflow as ff
from earths import models, wells
from favoflow.stages.cautions import check_fits, check_gathers
from favoflow.views import picture

NAME = "<b>&$x^$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_names_stay_text(favoflow, tmp_path):
    ff.write(models.survey((3, 4)), "survey.zarr")
    wells.files(tmp_path, name=NAME)
    (tmp_path / "well.yaml").write_text("path: well.las\ntop_time: 100ms\nx: 500026\ny: 6000012\n")
    (tmp_path / "<i>.txt").write_text("100 200 600\n100 206 604\n102 200 600\n102 206 604\n")
    ff.run("dispersion", "survey.zarr", "result.zarr", settings={"dispersion.wavelet.ricker": 30})
    flags = ["--well", "well.yaml", "--horizon", "<i>.txt"]
    assert "Warning" not in favoflow("report", "result.zarr", "report.html", *flags).succeeded()
    page = Page(tmp_path / "report.html")
    assert NAME in page.text and "<i>.txt" in page.text and not {"b", "i", "script"} & set(page.tags)
    assert page.tags.count("img") == 8 and all(link.startswith("data:") for link in page.links)
    assert "left out" not in page.text and "band_width" in page.text
    favoflow("report", "result.zarr", "report.html").failed_with("--overwrite")
    (tmp_path / "survey.zarr").rename("moved.zarr")
    assert "NOT CHECKED" in favoflow("report", "result.zarr", "report.html", "--overwrite").succeeded()


def two_events(gap=0.35, moveout=0.0, angles=models.ANGLES):
    def event(size):
        return lambda angle, frequencies: size * np.exp(-2j * np.pi * frequencies * moveout * (angle / 30) ** 2)

    return models.with_noise(models.from_events([(0.25, event(-0.1)), (0.25 + gap, event(0.1))], angles), 10, (3, 3))


@pytest.mark.parametrize(
    ("gathers", "frequencies", "warned"),
    [
        (two_events, [20, 30, 40], []),
        (lambda: two_events().clip(-0.09, 0.09), [], ["Clipped data"]),
        (lambda: (two_events() * 1000).round(), [], ["Clipped data"]),
        (two_events, [30, 70], ["Weak band"]),
        (lambda: two_events(angles=[12, 24, 36]), [], ["Few angles"]),
        (lambda: two_events(moveout=0.006), [], ["Gathers not flat"]),
        (lambda: two_events(gap=0.008), [], ["Tuning"]),
        (lambda: two_events(gap=0.04), [], ["Tuning"]),
    ],
)
def test_each_defect_gets_its_own_warning(gathers, frequencies, warned):
    checks = check_gathers(gathers(), frequencies, ff.ricker(30, 0.002).values[None])
    assert [check.name for check in checks if not check.passed] == warned


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("misfit", 0.9, "2 with a misfit"), ("converged", 0, "2 with no convergence"), ("flagged", 1, "2 with a flag")],
)
def test_doubtful_fits_are_counted_among_the_live_gathers(name, value, words):
    good = {"misfit": 0.2, "converged": 1.0, "flagged": 0.0}
    maps = xr.Dataset({key: ("crossline", [each] * 10 + [np.nan] * 90) for key, each in good.items()})
    assert check_fits(maps).passed and check_fits(maps[["misfit"]]).passed
    maps[name][:2] = value
    assert not check_fits(maps).passed and f"Of 10 fitted gathers: {words}" in check_fits(maps).text
    assert not check_fits(maps.isel(crossline=slice(10, None))).passed


def test_a_polarity_reversal_is_not_moveout():
    gathers = models.with_noise(models.two_interfaces(models.SANDS["reversal"])[0], 10, (3, 3))
    assert next(check for check in check_gathers(gathers, [], None) if "flat" in check.name).passed


def test_plots_read_only_what_they_show():
    read, survey = [], models.survey((6, 6))

    def spy(block, block_id):
        read.append(block_id[:2])
        return block

    lazy = survey.copy(data=da.from_array(survey.values, (2, 2, -1, -1)).map_blocks(spy, meta=survey.values[:0]))
    result = ff.dispersion(lazy, wavelet={"ricker": 30})
    top = xr.full_like(survey.cdp_x, 0.6)
    for draw, blocks in (
        (lambda: ff.plot_gather(lazy, 101, 204), {(0, 1)}),
        (lambda: ff.plot_section(lazy, result, inline=104, horizons=top), {(2, 0), (2, 1), (2, 2)}),
        (lambda: ff.plot_frequencies(ff.decompose(lazy, [20, 40], "cwt"), crossline=200), {(0, 0), (1, 0), (2, 0)}),
    ):
        read.clear()
        assert draw()._repr_png_().startswith(b"\x89PNG") and set(read) == blocks


def test_pictures_show_the_data_on_a_scale_centred_on_0():
    result = ff.dispersion(models.survey((3, 4)), wavelet={"ricker": 30})
    (mesh,) = ff.plot_map(result, 0.6).axes[0].collections
    np.testing.assert_array_equal(mesh.get_array(), result.p_dispersion.sel(time=0.6))
    assert mesh.norm.vmin == -mesh.norm.vmax
    (points,) = ff.crossplot(result.p_dispersion, 2 * result.p_dispersion).axes[0].collections
    np.testing.assert_allclose(points.get_offsets()[:, 1], 2 * points.get_offsets()[:, 0])


def test_what_cannot_be_shown_is_refused(tmp_path):
    gathers = models.survey((2, 3))
    for phrase, call in {
        "outside the traces": lambda: ff.report(gathers, tmp_path / "page.html", window=(5, 6)),
        "one horizon": lambda: ff.plot_map(gathers, [0.5, 0.6]),
        "choose a number": lambda: ff.plot_gather(gathers, inline="100"),
        "no inline 101": lambda: ff.plot_section(gathers.sel(inline=100), inline=101),
    }.items():
        with pytest.raises(ff.FavoflowError, match=phrase):
            call()


@pytest.mark.parametrize(
    ("select", "pictures", "words"),
    [
        (lambda data: data.isel(inline=0, crossline=0, drop=True), 5, "p_dispersion: "),
        (lambda data: ff.arbitrary_line(data, [(100, 200), (101, 204)]), 7, "arbitrary line"),
        (lambda data: data.expand_dims(vintage=["base", "monitor"]), 8, "All but vintage base"),
    ],
    ids=["one gather", "an arbitrary line", "an extra axis"],
)
def test_a_report_takes_any_shape_of_data(select, pictures, words, tmp_path):
    gathers = select(models.survey((2, 3)))
    ff.report(ff.dispersion(gathers, wavelet={"ricker": 30}), tmp_path / "page.html", gathers=gathers, horizons=0.6)
    page = Page(tmp_path / "page.html")
    assert page.tags.count("img") == pictures and words in page.text and "picture is left out" not in page.text


def test_a_report_zooms_to_the_horizon_and_keeps_one_scale(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(picture, "as_png", lambda figure: figures.append(figure) or b"")
    gathers = models.survey((3, 4))
    result = gathers.mean("angle").rename("p_dispersion") * (gathers.crossline - 199)
    ff.report(result.rename("p_dispersion"), tmp_path / "page.html", gathers=gathers, horizons=0.6)
    inline, crossline = (figure.axes[0] for figure in figures[:2])
    assert inline.get_ylim() == crossline.get_ylim() == pytest.approx((0.801, 0.399))
    assert [mesh.get_clim() for mesh in inline.collections] == [mesh.get_clim() for mesh in crossline.collections]
    figures.clear()
    ff.report(result.sel(time=0.6, drop=True) > 0, tmp_path / "mask.html")
    assert [figure.axes[0].collections[0].get_clim() for figure in figures] == [(0, 1)]


def test_the_report_warns_against_the_users_frequencies_but_not_its_own(tmp_path):
    high, low = (
        models.from_events([(time, lambda angle, _: 0.1 + 0 * angle)], peak=peak)
        for time, peak in ((0.2, 45), (0.7, 18))
    )
    gathers = models.with_noise(3 * high + low, 300, (2, 2))
    own = ff.dispersion(gathers)
    chosen = ff.dispersion(gathers, [each + 0.1 for each in own.attrs["frequencies"]])
    for result, warned in ((own, False), (chosen, True)):
        cautions = ff.report(result, tmp_path / "page.html", gathers=gathers, horizons=0.7, overwrite=True)
        assert any(text.startswith("Weak band") for text in cautions) == warned
