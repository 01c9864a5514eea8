import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import favoflow as ff
from earths import solvers
from favoflow import physics

FREQUENCIES = np.append(0, np.geomspace(1e-9, 1e16, 90))
FRAME = {"dry_modulus": 8e9, "shear_modulus": 7e9, "mineral_modulus": 37e9, "porosity": 0.25}


def test_constant_q():
    velocity = physics.kolsky_futterman(3000, 40, np.array([0, 0.01, 29.99, 30, 30.01]), 30)
    assert velocity[0] == velocity[1] and velocity[3].real == 3000
    assert (velocity[4] - velocity[2]) / 0.02 == pytest.approx(3000 / (np.pi * 40 * 30))
    assert physics.inverse_q(velocity[3] ** 2) == pytest.approx(1 / 40, rel=1e-3)
    assert physics.kolsky_futterman(3000, np.inf, 5, 30) == 3000
    assert physics.empirical_q(3000, 5.9, 2.18) == pytest.approx(5.9 * 3**2.18)


def test_standard_linear_solid():
    modulus = physics.standard_linear_solid(9e9, 11e9, FREQUENCIES, 25)
    np.testing.assert_allclose(modulus[[0, -1]], [9e9, 11e9])
    peak = physics.inverse_q(physics.standard_linear_solid(9e9, 11e9, 25, 25))
    assert peak == pytest.approx(2 / (2 * np.sqrt(99)))
    assert physics.inverse_q(modulus).min() >= 0 and physics.inverse_q(modulus).max() <= peak


@given(st.floats(0.02, 0.4), st.floats(0.05, 0.95), st.floats(1e7, 3e9))
def test_gassmann(porosity, stiffness, fluid):
    dry = stiffness * (1 - porosity) * 37e9
    wet = physics.gassmann(dry, 37e9, fluid, porosity)
    assert wet / (37e9 - wet) == pytest.approx(dry / (37e9 - dry) + fluid / (porosity * (37e9 - fluid)))
    assert physics.gassmann_dry(wet, 37e9, fluid, porosity) == pytest.approx(dry)
    assert physics.gassmann(1e3, 37e9, fluid, porosity) == pytest.approx(physics.wood(fluid, 37e9, porosity), rel=1e-3)


def test_white_check_values():
    found = physics.white([0.01, 30, 1e9], **FRAME, permeability=1e-13, water_saturation=0.9, patch_radius=0.1) / 1e9
    np.testing.assert_allclose([found[0].real, found[1]], [8.8308, 11.4040 + 1.1296j], atol=1e-4)
    assert found[2] == pytest.approx(12.298, abs=1e-3)


@given(st.floats(0, 1), st.floats(-15, -11), st.floats(0.01, 1))
def test_white_runs_from_wood_to_hill(water, exponent, radius):
    found = physics.white(FREQUENCIES, **FRAME, permeability=10**exponent, water_saturation=water, patch_radius=radius)
    if water < 1 - 1e-6:  # a lone sphere in endless water takes forever to relax
        assert found[0] == pytest.approx(physics.gassmann(8e9, 37e9, physics.wood(2.25e9, 4e7, water), 0.25))
    assert found[-1] == pytest.approx(physics.patchy(*FRAME.values(), water, 2.25e9, 4e7), rel=1e-4)
    assert physics.inverse_q(found).min() >= -1e-15 and np.diff(found.real).min() > -1


def test_chapman_check_values():
    bulk, shear = physics.chapman([0, 1 / (2 * np.pi), 1e12], 37e9, 30e9, 2.25e9, 0.15, 0.05, time_scale=1)
    np.testing.assert_allclose(bulk / 1e9, [23.7651, 25.4871 + 1.8134j, 27.3969], atol=1e-4)
    assert shear[-1] / 1e9 == pytest.approx(19.4793, abs=1e-4)
    assert physics.chapman(0, 37e9, 30e9, 1e3, 0.15, 0.05, 1)[0] / 1e9 == pytest.approx(21.3471, abs=1e-4)


@given(st.floats(0.05, 0.25), st.floats(0, 0.06), st.floats(1e7, 3e9))
def test_chapman_starts_at_gassmann_and_only_stiffens(porosity, cracks, fluid):
    bulk, shear = physics.chapman(FREQUENCIES, 37e9, 30e9, fluid, porosity, cracks, 1e-3)
    dry = physics.chapman(0, 37e9, 30e9, 1e3, porosity, cracks, 1e-3)[0].real
    assert bulk[0] == pytest.approx(physics.gassmann(dry, 37e9, fluid, porosity), rel=3e-3)
    for modulus in (bulk, shear):
        assert physics.inverse_q(modulus).min() >= 0 and np.diff(modulus.real).min() > -1


def test_chapman_calibrated_returns_the_measured_rock_and_warns_past_first_order():
    bulk, shear = physics.chapman_calibrated(0, 2835, 1472, 2080, 2.25e9, 2.25e9, 0.15, 0.05, 5e-3)
    np.testing.assert_allclose(np.sqrt(np.array([bulk + 4 / 3 * shear, shear]) / 2080), [2835, 1472])
    with pytest.warns(ff.FavoflowNote, match="negative dry modulus"):
        physics.chapman_calibrated(30, 2835, 1472, 2080, 2.25e9, 2e8, 0.15, 0.2, 5e-3)
    with pytest.raises(ff.FavoflowError, match="calibrated bulk modulus"):
        physics.chapman_calibrated(0, 2835, 1472, 2080, 2.25e9, 1e6, 0.15, 0.3, 5e-3)


def test_dvorkin_mavko_gas_attenuation():
    water = np.linspace(0, 1, 101)
    inverse_q = physics.patchy_loss(12e9, 96.6e9, 0.3, water, 0.2)
    assert not inverse_q[water <= 0.2].any() and inverse_q[-1] < 1e-12 and 0.7 < water[inverse_q.argmax()] < 1

    def modulus(saturation):
        fluid = 1 / (saturation / 2.25e9 + (1 - saturation) / 4e7)
        return (
            96.6e9 * (0.3 * 12e9 - 1.3 * fluid * 12 / 96.6 + fluid) / (0.7 * fluid + 0.3 * 96.6e9 - fluid * 12 / 96.6)
        )

    relaxed, unrelaxed = modulus(0.7), 0.8 / (0.5 / modulus(1) + 0.3 / modulus(0.2))
    assert inverse_q[70] == pytest.approx((unrelaxed - relaxed) / (2 * np.sqrt(relaxed * unrelaxed)))


def test_dvorkin_mavko_from_logs():
    layered = np.arange(60) % 2 * (np.arange(60) >= 30)
    vp, porosity = np.where(layered, 3800.0, 2600), 0.25
    water = np.where(np.arange(60) < 10, 0.7, 1)
    vp[:10], vp[20] = 2300, np.nan
    qp, qs = physics.dvorkin_mavko(vp, np.where(layered, 2000, 1300), 2250, porosity, water, window=5)
    assert qp[3] < 30 and qs[3] > 1e9  # gas adds no shear attenuation
    assert qp[15] > 1e9 and qp[21] > 1e9 and np.isnan(qp[20])  # uniform wet rock is elastic, and a gap stays put
    assert 10 < qp[44] < 500 and qs[44] / qp[44] == pytest.approx(physics.shear_loss_ratio(2))
    assert np.nanmin(qp) > 0 and np.nanmin(qs) > 0


def test_backus_is_what_a_long_wave_sees():
    vp, vs, density = (np.tile(pair, 200) for pair in ([2400.0, 3600], [1100.0, 2100], [2100.0, 2450]))
    average = [values[200] for values in physics.backus(vp, vs, density, 20)]
    cover = {"vp": 2000, "vs": 900, "density": 2000, "thickness": 0}
    fine = [{"vp": a, "vs": b, "density": c, "thickness": 0.05} for a, b, c in zip(vp, vs, density, strict=True)]
    block = dict(zip(cover, [*average, 20], strict=True))
    responses = [ff.layered_response([cover, *layers, cover], [0], [10, 25, 40]) for layers in (fine, [block])]
    np.testing.assert_allclose(*responses, atol=3e-3)


ROCKS = st.tuples(st.floats(1800, 5500), st.floats(0.35, 0.65), st.floats(1900, 2700)).map(
    lambda r: (r[0], r[0] * r[1], r[2])
)


@given(ROCKS, ROCKS)
def test_zoeppritz_agrees_with_bruges_and_with_the_boundary_conditions(upper, lower):
    from bruges.reflection import zoeppritz_rpp

    angles = np.arange(0, 89, 3.7)
    found, theirs = physics.zoeppritz(*upper, *lower, angles), zoeppritz_rpp(*upper, *lower, angles)
    # Past the critical angle the sign of the phase is a convention.
    np.testing.assert_allclose([found.real, np.abs(found.imag)], [theirs.real, np.abs(theirs.imag)], atol=1e-9)
    attenuating = [
        (solvers.constant_q(vp, q, 12), solvers.constant_q(vs, 2 * q, 12), density)
        for (vp, vs, density), q in ((upper, 70), (lower, 12))
    ]
    for pair in ((upper, lower), attenuating):
        np.testing.assert_allclose(
            physics.zoeppritz(*pair[0], *pair[1], angles), solvers.zoeppritz(*pair, angles), atol=1e-9
        )


@pytest.mark.parametrize("approximation", [physics.aki_richards, physics.smith_gidlow])
def test_linear_forms_converge_to_zoeppritz(approximation):
    def error(size):
        vp = 3000 * (1 + size + 0.3j * size)
        rocks = (3000, 1500, 2200, vp, 1500 * (1 - size + 0.2j * size), 2200 * (1 + size / 4), np.arange(0, 41, 10))
        rocks = rocks if approximation is physics.aki_richards else (*rocks[:3], vp.real, *rocks[4:])
        return np.abs(approximation(*rocks) - physics.zoeppritz(*rocks)).max()

    assert error(0.1) < 0.01 and error(0.001) < error(0.01) / 80


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: physics.gassmann(8e9, 37e9, 2e9, 25), "porosity = 25"),
        (lambda: physics.gassmann(8, 37, 2, 0.25), "GPa"),
        (lambda: physics.kolsky_futterman(3000, [20, -5], 30, 30), "Q = -5 at index 1"),
        (lambda: physics.zoeppritz(2.7, 1.4, 2000, 3, 1.5, 2100, 0), "km/s"),
        (lambda: physics.standard_linear_solid(11e9, 9e9, 30, 30), "negative"),
    ],
)
def test_impossible_rocks(call, cause):
    with pytest.raises(ff.FavoflowError, match=cause):
        call()
