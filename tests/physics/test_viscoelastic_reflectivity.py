"""The equations of Zong and of Chen and Innanen, against Zoeppritz's and against each other."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import favoflow as ff
from earths import solvers
from favoflow import physics

ANGLES, FREQUENCIES = np.arange(0.0, 41, 10)[:, None], np.array([12.0, 30.0, 55.0])
MEAN = np.array([3000.0, 1500.0, 2300.0])
contrasts = st.lists(st.floats(-0.2, 0.2), min_size=3, max_size=3).map(np.array)
inverse_qs = st.lists(st.floats(0.001, 0.1), min_size=4, max_size=4).map(lambda values: np.reshape(values, (2, 2)))


def rocks(contrast, inverse_q, size):
    return [
        (*MEAN * (1 + side * size * contrast / 2), *1 / (size * own))
        for side, own in zip((-1, 1), inverse_q, strict=True)
    ]


def constant_q(velocity, q):
    return solvers.constant_q(velocity, q, FREQUENCIES)


def relaxing(velocity, q):
    x = FREQUENCIES / 30
    return velocity * (1 + (2 / np.pi * np.log(x) + 1j) * x / (1 + x**2) / q)


@pytest.mark.parametrize(
    ("equation", "law"), [(physics.zong_reflectivity, constant_q), (physics.chen_reflectivity, relaxing)]
)
@given(contrast=contrasts, inverse_q=inverse_qs)
def test_the_error_against_complex_zoeppritz_is_of_second_order(equation, law, contrast, inverse_q):
    for size in (1, 0.1, 0.01, 0.001):
        pair = rocks(contrast, inverse_q, size)
        exact = solvers.zoeppritz(*((law(rock[0], rock[3]), law(rock[1], rock[4]), rock[2]) for rock in pair), ANGLES)
        error = np.abs(equation(*pair, ANGLES, FREQUENCIES, 30) - exact).max()
        assert error < (size * (np.abs(contrast).max() + inverse_q.max())) ** 2


@given(contrast=contrasts, inverse_q=inverse_qs)
def test_half_the_step_of_lqei_is_the_real_coefficient_in_any_units(contrast, inverse_q):
    pair = rocks(contrast, inverse_q, 1e-3)

    def half_step(unit):
        upper, lower = (
            physics.lqei(vp * rho * unit, vs * rho * unit, rho * unit, 1 / qp, 1 / qs, ANGLES, FREQUENCIES, 30, 0.5)
            for vp, vs, rho, qp, qs in pair
        )
        return (lower - upper) / 2

    np.testing.assert_allclose(half_step(1), physics.chen_reflectivity(*pair, ANGLES, FREQUENCIES, 30).real, atol=1e-7)
    np.testing.assert_allclose(half_step(1), half_step(1e-3), atol=1e-12)


def test_the_printed_lqei_loses_the_attenuation_of_a_typical_rock():
    assert not physics.lqei(1, 1, 1, 0.1, 0.1, ANGLES, FREQUENCIES, 30, 0.5, printed=True).any()
    printed, consistent = (physics.lqei(np.e**0.5, np.e**0.5, 1, 0.1, 0.05, 20, 15, 30, 0.5, form) for form in (1, 0))
    assert printed == pytest.approx(consistent)


def test_the_fluid_factor_of_a_gassmann_rock_is_near_its_fluids_modulus():
    dry, rigidity, mineral, porosity = 6e9, 7e9, 37e9, 0.28
    vp = np.sqrt((physics.gassmann(dry, mineral, 0.1e9, porosity) + 4 / 3 * rigidity) / 2000)
    frame = porosity, 1 - dry / mineral, np.sqrt(dry / rigidity + 4 / 3)
    found = physics.fluid_factor(vp, np.sqrt(rigidity / 2000), 2000, np.inf, np.inf, 10, 30, *frame)
    assert found == pytest.approx(0.1e9, rel=0.01)


def test_the_fluid_factor_follows_the_complex_moduli():
    vp, vs = constant_q(3000, 100), constant_q(1500, 200)
    found = physics.fluid_factor(3000, 1500, 2300, 100, 200, FREQUENCIES, 30)
    elastic = 2300 * (3000**2 - 2.25 * 1500**2)
    np.testing.assert_allclose(found - elastic, 2300 * (vp**2 - 2.25 * vs**2) - elastic, rtol=0.01)
    with pytest.raises(ff.FavoflowError, match="dry_vp_vs"):
        physics.fluid_factor(3000, 2100, 2300, 100, 200, 30, 30)
