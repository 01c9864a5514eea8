"""What a layer is made of: its measured velocities and density, and the rock model that it follows."""

import json
from contextlib import suppress
from typing import Annotated, Any, Literal

import numpy as np

from favoflow import physics
from favoflow.errors import FavoflowError, suggest
from favoflow.labelled.validation import AnyCase, Duration, Hertz, Number, Options, Positive, validate
from favoflow.physics import checks

Velocities = tuple[np.ndarray, np.ndarray, float]  # complex vp and vs at each frequency, and density


# The defaults of fluids and minerals are round textbook values: fresh water, gas at about 20 MPa, and quartz.
class Water(Options):
    modulus: Number = 2.25e9
    density: Positive = 1000.0
    viscosity: Positive = 1e-3


class Gas(Options):
    modulus: Number = 0.04e9
    density: Positive = 150.0
    viscosity: Positive = 2e-5


class StandardLinearSolid(Options):
    """The layer's Q is the lowest, at `peak_frequency`; its velocities hold at the reference frequency."""

    peak_frequency: Hertz


class EmpiricalQ(Options):
    a: Positive = 5.7
    b: Number = 2.25


class Substitution(Options):
    """The layer was measured at low frequency with `measured_saturation` of water, and is given `water_saturation`."""

    porosity: Number
    water_saturation: Number
    measured_saturation: Number = 1.0
    water: Water = Water()
    gas: Gas = Gas()

    def fluid_modulus(self, saturation: float) -> np.ndarray:
        return physics.wood(self.water.modulus, self.gas.modulus, saturation)


class Gassmann(Substitution):
    mineral_modulus: Number = 37e9
    mixing: Annotated[Literal["wood", "patchy"], AnyCase] = "wood"


class White(Substitution):
    mineral_modulus: Number = 37e9
    permeability: Number
    patch_radius: Number


class DvorkinMavko(Substitution):
    mineral_modulus: Number = 37e9
    mineral_shear_modulus: Number = 44.7e9
    irreducible_saturation: Number = 0.1


class Chapman(Substitution):
    crack_density: Number
    time_scale: Duration
    aspect_ratio: Number = 1e-3


ROCK_MODELS: dict[str, type[Options]] = {
    "standard_linear_solid": StandardLinearSolid,
    "empirical_q": EmpiricalQ,
    "gassmann": Gassmann,
    "white": White,
    "dvorkin_mavko": DvorkinMavko,
    "chapman": Chapman,
}


def parse_rock(spec: Any) -> Options | None:
    """A rock model from {name: {options}}; None is constant Q."""
    if not spec:
        return None
    with suppress(TypeError, ValueError):  # a Dataset holds the mapping as JSON
        spec = json.loads(spec)
    spec = {spec: {}} if isinstance(spec, str) else spec
    if not isinstance(spec, dict) or len(spec) != 1:
        raise FavoflowError("rock is not one model with its options; write it as {white: {porosity: 0.2, ...}}")
    ((name, options),) = spec.items()
    if str(name).lower() not in ROCK_MODELS:
        raise FavoflowError(f"there is no rock model '{name}'; {suggest(name, ROCK_MODELS)}")
    return validate(ROCK_MODELS[name.lower()], options or {}, name)


def _relaxation(velocity: float, q: float, frequencies: np.ndarray, reference: float, peak: float) -> np.ndarray:
    stiffening = (1 / q + np.hypot(1, 1 / q)) ** 2
    at_reference = np.sqrt(physics.standard_linear_solid(1, stiffening, reference, peak)).real
    return velocity * np.sqrt(physics.standard_linear_solid(1, stiffening, frequencies, peak)) / at_reference


def _substitute(
    rock: Substitution, vp: float, vs: float, density: float, frequencies: np.ndarray
) -> tuple[Any, Any, float]:
    """The bulk and shear moduli with the new fluid, and any 1/Qp that is to be applied as constant Q."""
    old = rock.fluid_modulus(rock.measured_saturation)
    new = rock.fluid_modulus(rock.water_saturation)
    if isinstance(rock, Chapman):
        space = rock.porosity, rock.crack_density, rock.time_scale, rock.aspect_ratio
        return *physics.chapman_calibrated(frequencies, vp, vs, density, old, new, *space), 0.0
    assert isinstance(rock, Gassmann | White | DvorkinMavko)
    shear = density * vs**2
    mineral = rock.mineral_modulus
    dry = physics.gassmann_dry(density * vp**2 - 4 / 3 * shear, mineral, old, rock.porosity)
    fluids = rock.water.modulus, rock.gas.modulus
    if isinstance(rock, White):
        flow = rock.permeability, rock.water_saturation, rock.patch_radius
        viscosities = rock.water.viscosity, rock.gas.viscosity
        return physics.white(frequencies, dry, shear, mineral, rock.porosity, *flow, *fluids, *viscosities), shear, 0.0
    if isinstance(rock, Gassmann) and rock.mixing == "patchy":
        return physics.patchy(dry, shear, mineral, rock.porosity, rock.water_saturation, *fluids), shear, 0.0
    inverse_qp = 0.0
    if isinstance(rock, DvorkinMavko):
        frame = (
            dry + 4 / 3 * shear,
            mineral + 4 / 3 * checks.modulus("mineral_shear_modulus", rock.mineral_shear_modulus),
        )
        inverse_qp = float(
            physics.patchy_loss(*frame, rock.porosity, rock.water_saturation, rock.irreducible_saturation, *fluids)
        )
    return physics.gassmann(dry, mineral, new, rock.porosity), shear, inverse_qp


def rock_velocities(
    rock: Options | None,
    vp: float,
    vs: float,
    density: float,
    qp: float,
    qs: float,
    frequencies: np.ndarray,
    reference: float,
) -> Velocities:
    """One layer's complex velocities. With a fluid model, `qp` and `qs` add constant-Q attenuation to the fluid's."""
    if isinstance(rock, StandardLinearSolid):
        if np.isinf(qp) and np.isinf(qs):
            raise FavoflowError("a standard linear solid needs qp or qs, its lowest Q; give one")
        p_wave, s_wave = (
            _relaxation(*wave, frequencies, reference, rock.peak_frequency) for wave in ((vp, qp), (vs, qs))
        )
        return p_wave, s_wave, density
    new_vp: Any = vp
    new_vs: Any = vs
    if isinstance(rock, EmpiricalQ):
        if np.isfinite(qp) or np.isfinite(qs):
            raise FavoflowError("empirical_q sets qp and qs; leave them out")
        qp = qs = float(physics.empirical_q(vp, rock.a, rock.b))
    elif isinstance(rock, Substitution):
        checks.fraction("porosity", rock.porosity)
        checks.fraction("measured_saturation", rock.measured_saturation)
        checks.refuse(
            "water density",
            rock.water.density,
            rock.water.density < 100,
            "is too low for kg/m3; multiply g/cm3 by 1000",
        )
        bulk, shear, inverse_qp = _substitute(rock, vp, vs, density, frequencies)
        density += (
            rock.porosity * (rock.water_saturation - rock.measured_saturation) * (rock.water.density - rock.gas.density)
        )
        checks.positive("the density with the new fluid", density)
        new_vp = np.sqrt((bulk + 4 / 3 * shear) / density)
        new_vs = np.sqrt(shear / density)
        qp = 1 / (inverse_qp + 1 / qp) if inverse_qp else qp
    p_wave, s_wave = (physics.kolsky_futterman(*wave, frequencies, reference) for wave in ((new_vp, qp), (new_vs, qs)))
    return p_wave, s_wave, density
