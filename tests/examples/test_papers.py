"""Wu's findings, from gathers through the product's own pipeline."""

import numpy as np

import favoflow as ff
from favoflow.examples.papers import wu

WAVELET = ff.ricker(40, 0.002)


def gradient(*rock):
    gather = ff.synthetic_gathers([wu.SHALE | {"thickness": 500}, wu.sandstone(*rock)], np.arange(0, 28, 3), WAVELET)
    return (
        ff.dispersion(gather, wu.FREQUENCIES, 40, WAVELET).p_dispersion.sel(time=1000 / 2743, method="nearest").item()
    )


def test_gas_disperses_more_than_water_and_the_limits_hardly_at_all():
    water, slow, gas, fast = (gradient(*case) for case in wu.CASES.values())
    assert gas > 2 * water > 0 and max(abs(slow), abs(fast)) < 0.02 * gas


def test_dispersion_rises_with_crack_density():
    assert (np.diff([0, *(gradient(0.7, 5e-3, density) for density in wu.CRACK_DENSITIES)]) > 0).all()


def test_a_well_that_is_too_short_is_refused_before_anything_is_written(favoflow, tmp_path):
    (tmp_path / "short.csv").write_text("depth (m),vp (m/s)\n" + "".join(f"{1000 + n},3000\n" for n in range(90)))
    favoflow("experiments", "--well", "short.csv").failed_with("spans 0.059 s", "0.15 s")
    assert not (tmp_path / "favoflow-experiments").exists()


def test_the_gas_is_the_papers():
    assert abs(ff.layer_velocities([wu.SHALE | {"thickness": 1}, wu.sandstone(0.7, 1)], [1]).density[1] - 2040) < 0.1
