import numpy as np
import pytest
import scipy.fft

import favoflow as ff
from earths import blocky
from favoflow.numerics.windows import cosine_basis


def test_the_cosine_basis_is_the_orthonormal_dct():
    np.testing.assert_allclose(cosine_basis(13), scipy.fft.dct(np.eye(13), norm="ortho"), atol=1e-14)


@pytest.mark.parametrize("stage", [ff.invert_avo, ff.invert_lqei])
def test_stages_agree_on_the_samples_of_a_window(stage):
    well = blocky.well(0, interval=0.004)
    gather, window, horizon = well.gather(), (-0.101, 0.102), 0.3015
    result = stage(gather, well.background(), {"ricker": 30}, window, horizon=horizon)
    first = next(each for each in result.values() if "time" in each.dims)
    live = first.notnull().any([dim for dim in first.dims if dim != "time"])
    assert ff.flatten(gather, horizon, window).sizes["time"] == 51
    np.testing.assert_allclose(result.time[live], 0.3 + 0.004 * np.arange(-25, 26))
