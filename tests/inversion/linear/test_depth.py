"""With no window, `dispersion` follows the wavelet's change with depth."""

import json

import numpy as np
import pytest
import xarray as xr

import favoflow as ff
from earths import SHARED, models

TIMES = np.arange(0.15, 3.9, 0.2)


def elastic_markers(q):
    """Elastic reflections under a Q that takes a 45 Hz wavelet down to about half that."""
    events = [
        (time, lambda angles, f, time=time: 0.1 * (1 + time) ** 2 * np.exp(-np.pi * f * time / q) + 0 * angles)
        for time in TIMES
    ]
    return models.from_events(events, [10, 20, 30], 45, 0.002, 4.0)


def test_the_overburden_no_longer_reads_as_dispersion(no_compute):
    gather = elastic_markers(200)
    following = ff.dispersion(gather)
    fixed = ff.dispersion(gather, window=(0, 3.99))
    inner = TIMES[(TIMES > 0.7) & (TIMES < 3.3)]
    size = models.at(gather.isel(angle=0), inner)
    false = [float(np.abs(models.at(each.p_dispersion, inner) / size).max()) for each in (following, fixed)]
    assert false[0] < 0.1 * false[1]
    for time in (1.0, 3.0):  # f^2 exp(-(f / 45)^2 - pi f t / Q) peaks at a root of a quadratic
        peak = np.roots([2 / 45**2, np.pi * time / 200, -2]).max()
        assert models.at(following.local_reference_frequency, time).item() == pytest.approx(peak, rel=0.07)
    (step,) = json.loads(following.favoflow_recipe)["stages"]
    with no_compute():
        again = ff.dispersion(gather.chunk(), **step["dispersion"])
    xr.testing.assert_identical(again.compute(), following)


def test_a_steady_wavelet_is_estimated_once():
    assert "local_reference_frequency" not in ff.dispersion(elastic_markers(np.inf)).coords


@pytest.mark.skipif(not SHARED.exists(), reason="the shared data are absent")
def test_poseidon_is_analysed_in_its_targets_band(tmp_path):
    stacks = [SHARED / f"data/poseidon/{name}.sgy" for name in ("near", "mid", "far")]
    ff.run("dispersion", stacks, tmp_path / "result.zarr", angles=[12, 24, 36])
    result = ff.open_result(tmp_path / "result.zarr")
    target = models.at(result, 3.0)
    assert 8 < target.lowest_frequency < 22 < target.local_reference_frequency < 32 < target.highest_frequency < 48
    warnings = ff.report(tmp_path / "result.zarr", tmp_path / "report.html", window=(2.8, 3.4))
    assert not [text for text in warnings if "noise is magnified" in text or "left out" in text]
