import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import favoflow as ff
from earths import solvers

GEOMETRIES = pytest.mark.parametrize("geometry", ["angle", "plane-wave"])


def random_model(seed, layers, attenuating=True):
    generator = np.random.default_rng(seed)
    vp = generator.uniform(2000, 4500, layers)
    q = generator.uniform(10, 200, (2, layers)) if attenuating else np.full((2, layers), np.inf)
    columns = {"vs": vp * generator.uniform(0.4, 0.62, layers), "density": generator.uniform(1900, 2600, layers)}
    return ff.layer_model(vp=vp, **columns, qp=q[0], qs=q[1], thickness=generator.uniform(1, 60, layers))


def independent(model, angles, frequencies, geometry, **options):
    vp, vs = (
        solvers.constant_q(model[v].values[:, None], model[q].values[:, None], frequencies)
        for v, q in (("vp", "qp"), ("vs", "qs"))
    )
    return solvers.compound_response(
        vp, vs, model.density.values, model.thickness.values, angles, frequencies, geometry, **options
    )


@GEOMETRIES
def test_reference_values(shared, geometry):
    reference = json.loads((shared / "reference/layered-response.json").read_text())
    model = xr.Dataset({name: ("layer", values) for name, values in reference["model"].items()})
    found = ff.layered_response(
        model, reference["angles"], reference["frequencies"], reference["reference_frequency"], geometry
    )
    np.testing.assert_allclose(
        found, np.array(reference[geometry]["real"]) + 1j * np.array(reference[geometry]["imag"]), atol=1e-9, rtol=0
    )
    assert found.dims == ("angle", "frequency")


@GEOMETRIES
@given(seed=st.integers(0, 10**6), layers=st.integers(2, 25), count=st.integers(1, 140), attenuating=st.booleans())
def test_random_models_against_compound_matrices(geometry, seed, layers, count, attenuating):
    model, angles, frequencies = (
        random_model(seed, layers, attenuating),
        [0, 11, 27, 43, 61],
        np.linspace(0, 180, count),
    )
    expected = independent(model, angles, frequencies, geometry)
    np.testing.assert_allclose(
        ff.layered_response(model, angles, frequencies, 30, geometry), expected, atol=1e-9, rtol=1e-9
    )


@given(st.integers(0, 10**6))
def test_elastic_plane_waves_conserve_energy(seed):
    """Over a half-space that takes no energy, the P and S waves that return carry all of it."""
    model, frequencies, angle = random_model(seed, 8, attenuating=False), np.linspace(1, 90, 12), 50
    model.vp[0], model.vs[0], model.vp[-1], model.vs[-1] = 2000, 1000, 6000, 3300
    pp = ff.layered_response(model, [angle], frequencies, 30, "plane-wave").values
    _, ps = independent(model, [angle], frequencies, "plane-wave", converted=True)
    flux = 1000 * np.sqrt(1 - (np.sin(np.radians(angle)) / 2) ** 2) / (2000 * np.cos(np.radians(angle)))
    np.testing.assert_allclose(np.abs(pp) ** 2 + flux * np.abs(ps) ** 2, 1, atol=1e-9)
    assert (
        np.abs(
            ff.layered_response(random_model(seed, 30, False), np.arange(0, 89, 4), frequencies, 30, "plane-wave")
        ).max()
        <= 1 + 1e-9
    )


@GEOMETRIES
def test_one_interface_is_zoeppritz(geometry):
    model, angles, frequencies = random_model(3, 2), np.arange(0, 85, 7.0), np.array([4.0, 30, 77])
    model.thickness[0] = 0
    rocks = [
        (
            *(
                solvers.constant_q(model[v][at].item(), model[q][at].item(), frequencies)
                for v, q in (("vp", "qp"), ("vs", "qs"))
            ),
            model.density[at].item(),
        )
        for at in (0, 1)
    ]
    np.testing.assert_allclose(
        ff.layered_response(model, angles, frequencies, 30, geometry),
        solvers.zoeppritz(*rocks, angles[:, None]),
        atol=1e-12,
    )


@GEOMETRIES
@pytest.mark.parametrize("attenuating", [True, False])
def test_2000_layers_at_250_hz_and_60_degrees(geometry, attenuating):
    model, frequencies = random_model(1, 2000, attenuating), np.array([1, 250.0])
    found = ff.layered_response(model, [60], frequencies, 30, geometry)
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found, independent(model, [60], frequencies, geometry), atol=1e-6, rtol=1e-6)


def test_a_grazing_wave_in_an_inner_layer():
    model = ff.layer_model(vp=[2000, 4000, 2500], vs=[1000, 2200, 1200], density=2200, thickness=20)
    exact, near = ff.layered_response(model, [30, 30.00001], [25], 30, "plane-wave").values
    np.testing.assert_allclose(exact, near, atol=1e-5)


def test_a_layer_without_thickness_is_not_there():
    model = random_model(5, 4)
    model.thickness[2] = 0
    xr.testing.assert_allclose(
        ff.layered_response(model, [25], [30]), ff.layered_response(model.drop_isel(layer=2), [25], [30])
    )


def test_the_angle_geometry_warns_past_the_critical_angle():
    with pytest.warns(ff.FavoflowNote, match="critical angle, 30.0 degrees, at the top of layer 1"):
        ff.layered_response(ff.layer_model(vp=[2000, 4000], vs=[1000, 2200], density=2200, thickness=20), [35], [30])


SHALE = {"vp": 2743, "vs": 1394, "density": 2060, "thickness": 100}
SAND = {"name": "sand", "vp": 2835, "vs": 1472, "density": 2080, "thickness": 30}
FLUID = {"porosity": 0.25, "water_saturation": 0.8}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"vs": 2600}, "vs = 2600 is too high"),
        ({"qp": -20}, "qp = -20 is not positive"),
        ({"qp": 0.05}, "qp = 0.05.*not 1/Q"),
        ({"vp": 2.8, "vs": 1.4}, "vp = 2.8.*km/s"),
        ({"density": 2.1}, "density = 2.1.*g/cm3"),
        ({"vp": 1500, "vs": 0}, "vs = 0 makes it a fluid"),
        ({"thickness": -3}, "thickness = -3"),
        ({"thickness": np.inf}, "thickness = inf"),
        ({"rock": {"gassmann": FLUID | {"porosity": 25}}}, "porosity = 25"),
        ({"rock": {"whit": FLUID}}, "did you mean 'white'"),
        ({"rock": {"white": FLUID}}, "permeability is missing"),
        ({"densty": 2000}, "did you mean 'density'"),
    ],
)
def test_impossible_layers_are_named(change, cause):
    with pytest.raises(ff.FavoflowError, match=rf"layer 1 \(sand\).*{cause}"):
        ff.layered_response([SHALE, SAND | change, SHALE], [0], [30])


@pytest.mark.parametrize(
    ("change", "attenuating"),
    [
        ({"rock": {"gassmann": FLUID}}, False),
        ({"rock": {"gassmann": FLUID | {"mixing": "patchy"}}}, False),
        ({"rock": {"white": FLUID | {"permeability": 1e-13, "patch_radius": 0.1}}}, True),
        ({"rock": {"chapman": FLUID | {"crack_density": 0.05, "time_scale": "5ms"}}}, True),
        ({"rock": {"dvorkin_mavko": FLUID}}, True),
        ({"rock": "empirical_q"}, True),
        ({"qp": 20, "rock": {"standard_linear_solid": {"peak_frequency": 30}}}, True),
    ],
)
def test_a_layer_follows_its_rock_model(change, attenuating):
    layers, frequencies = [SHALE, SAND | change, SHALE], np.array([10.0, 30, 60])
    rocks = ff.layer_velocities(layers, frequencies)
    assert ((rocks.inverse_qp[1] > 0.003).all() and (np.diff(rocks.vp[1].real) > 0).all()) == attenuating
    assert rocks.density[1] == pytest.approx(2080 - 0.25 * 0.2 * 850 * ("porosity" in str(change)))
    expected = solvers.compound_response(
        rocks.vp.values, rocks.vs.values, rocks.density.values, [100, 30], [0, 20], frequencies, "angle"
    )
    np.testing.assert_allclose(ff.layered_response(layers, [0, 20], frequencies), expected, atol=1e-10)


def test_rock_models_keep_what_was_measured():
    same = ff.layer_velocities([SHALE, SAND | {"rock": {"gassmann": FLUID | {"measured_saturation": 0.8}}}], [30])
    solid = ff.layer_velocities(
        [SHALE, SAND | {"qp": 20, "rock": {"standard_linear_solid": {"peak_frequency": 30}}}], [30]
    )
    np.testing.assert_allclose([same.vp[1, 0], solid.vp[1, 0].real, solid.inverse_qp[1, 0]], [2835, 2835, 0.05])


def test_a_dataset_is_read_as_people_label_it():
    logs = xr.Dataset(
        {
            "Vp": ("depth", [1e4, 9e3], {"units": "FT/SEC"}),
            "VS": ("depth", [1.5, 1.4], {"units": "km s-1"}),
            "rho": 2000.0,
            "Qp": ("depth", [50, 20]),
        },
        {"depth": ("depth", [100, 110], {"units": "F"})},
    )
    top = ff.layer_model(logs.assign(name="well 1")).isel(layer=0)
    np.testing.assert_allclose([top.vp, top.vs, top.density, top.qp, top.thickness], [3048, 1500, 2000, 50, 3.048])
    logs.depth.attrs["units"] = "ms"
    with pytest.raises(ff.FavoflowError, match="unit 'ms'"):
        ff.layer_model(logs)
