import numpy as np
import pytest

import favoflow as ff
from earths import models, solvers


def gather(lower):
    return models.from_events([(0.3, lambda angles, _: solvers.zoeppritz((3000, 1414, 2294), lower, angles))])


def test_the_fluid_factor_is_0_on_the_mudrock_line_and_negative_for_gas():
    wet, gas = (3090, 1414 + 90 / 1.16, 2294 * 1.03**0.25), (2910, 1414 + 90 / 1.16, 2294 * 0.97**0.25)
    on_line, off_line = (ff.avo_attributes(gather(rock), 0.48).sel(time=0.3).squeeze() for rock in (wet, gas))
    assert abs(on_line.fluid_factor) < 0.003
    assert float(off_line.fluid_factor) == pytest.approx(-0.06, abs=0.004)


def test_intercept_and_gradient_leave_out_dead_and_muted_traces(no_compute):
    gathers = models.label(np.outer(0.1 - 0.3 * np.sin(np.radians(models.ANGLES)) ** 2, np.ones(60)))
    gathers[..., 1, :], gathers[..., 2, :], gathers[..., 4:, :20], gathers[..., 3, :10] = np.nan, 0, 0, np.nan
    with no_compute():
        found = ff.avo_attributes(gathers.transpose().chunk(time=25), np.full(60, 0.5))
    known = np.where(np.arange(60) < 10, np.nan, 1)
    np.testing.assert_allclose(found.intercept[0, 0], 0.1 * known, rtol=1e-4)
    np.testing.assert_allclose(found.gradient[0, 0], -0.3 * known, rtol=1e-4)
