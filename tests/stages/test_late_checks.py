"""The report's checks reach those who never open a report."""

import gc
import warnings

import numpy as np
import pytest

import favoflow as ff
from earths import models, moveout, sands
from favoflow.stages.blockwise import lineage

WAVELET = ff.ricker(30, 0.002)
EARTH = moveout.reflections(4, 0, False, 1.0)
FLAT, BENT = (moveout.gathers(EARTH, lambda _, size=size: size, duration=1.0) for size in (0, 0.01))
BED = models.from_events([(0.4, lambda angles, _: -0.15 + 0 * angles), (0.415, lambda angles, _: -0.15 + 0 * angles)])
CASES = {
    "nothing": (FLAT, WAVELET),
    "gathers not flat": (BENT, WAVELET),
    "larger than rock gives": (BED, WAVELET),
    "wrong wavelet scale": (1000 * FLAT, WAVELET),
}


def findings(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [name for each in caught for name in CASES if str(each.message).startswith(name)]


@pytest.mark.parametrize("name", CASES)
def test_a_run_and_a_lazy_write_give_each_note_once(name, tmp_path):
    gathers, wavelet = CASES[name]
    expected = [] if name == "nothing" else [name]
    ff.write(gathers, tmp_path / "in.zarr")
    settings = {"dispersion.wavelet": wavelet}
    assert findings(lambda: ff.run("dispersion", tmp_path / "in.zarr", tmp_path / "a", settings=settings)) == expected
    result = ff.dispersion(ff.open_gathers(tmp_path / "in.zarr"), wavelet=wavelet)
    part = 1e4 * result.p_dispersion.sel(time=slice(0.2, 0.6))
    assert findings(lambda: ff.write(part, tmp_path / "b")) == expected


def test_other_methods_are_checked_and_trim_statics_ends_the_note(tmp_path):
    assert findings(lambda: ff.write(ff.avo_attributes(BENT.chunk()), tmp_path / "a")) == ["gathers not flat"]
    assert findings(lambda: ff.write(ff.avo_attributes(ff.trim_statics(BENT.chunk())), tmp_path / "b")) == []
    fit = ff.fit_layer(1000 * sands.draw(1, 0)[0].chunk(), sands.MODEL, WAVELET)
    assert findings(lambda: ff.write(fit, tmp_path / "c")) == ["wrong wavelet scale"]
    in_memory = ff.dispersion(BED, wavelet=WAVELET)
    assert findings(lambda: ff.write(in_memory, tmp_path / "d")) == ["larger than rock gives"]


def test_a_result_that_is_dropped_keeps_no_gathers_alive():
    gc.collect()
    before = len(lineage._CALLS)
    result = ff.dispersion(ff.band_pass(FLAT.chunk(), (4, 8, 60, 80)), wavelet=WAVELET)
    assert len(lineage.calls_behind(np.abs(result))) == 2
    del result
    gc.collect()
    assert len(lineage._CALLS) == before
