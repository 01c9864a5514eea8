"""Pore fluids and their mixtures. Moduli are in Pa, fractions from 0 to 1, and all arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike

from favoflow.physics import checks


def wood(water_modulus: ArrayLike, gas_modulus: ArrayLike, water_saturation: ArrayLike) -> np.ndarray:
    """The modulus (Pa) of finely mixed fluids: 1/Kf = Sw / Kwater + (1 - Sw) / Kgas."""
    share = checks.fraction("water_saturation", water_saturation)
    return 1 / (
        share / checks.modulus("water_modulus", water_modulus)
        + (1 - share) / checks.modulus("gas_modulus", gas_modulus)
    )


def _frame(dry: ArrayLike, mineral: ArrayLike, porosity: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    dry, mineral = checks.modulus("dry_modulus", dry), checks.modulus("mineral_modulus", mineral)
    porosity = checks.fraction("porosity", porosity)
    checks.refuse(
        "dry_modulus",
        dry,
        dry > (1 - porosity) * mineral * (1 + 1e-9),
        "is stiffer than its mineral and porosity allow; check all three",
    )
    return dry, mineral, porosity


def _storage_modulus(dry: np.ndarray, mineral: np.ndarray, fluid: ArrayLike, porosity: np.ndarray) -> np.ndarray:
    compliance = porosity / checks.modulus("fluid_modulus", fluid) + (1 - porosity) / mineral - dry / mineral**2
    return 1 / np.maximum(compliance, 1e-30)  # 0 for pure mineral


def gassmann(
    dry_modulus: ArrayLike, mineral_modulus: ArrayLike, fluid_modulus: ArrayLike, porosity: ArrayLike
) -> np.ndarray:
    """The saturated modulus (Pa): K = Kdry + (1 - Kdry/Ks)^2 / (phi / Kf + (1 - phi) / Ks - Kdry / Ks^2)."""
    dry, mineral, porosity = _frame(dry_modulus, mineral_modulus, porosity)
    return dry + (1 - dry / mineral) ** 2 * _storage_modulus(dry, mineral, fluid_modulus, porosity)


def gassmann_dry(
    saturated_modulus: ArrayLike, mineral_modulus: ArrayLike, fluid_modulus: ArrayLike, porosity: ArrayLike
) -> np.ndarray:
    """The dry modulus (Pa) for which `gassmann` gives the saturated one."""
    saturated, mineral = (
        checks.modulus("saturated_modulus", saturated_modulus),
        checks.modulus("mineral_modulus", mineral_modulus),
    )
    porosity = checks.fraction("porosity", porosity)
    stiffening = porosity * (mineral / checks.modulus("fluid_modulus", fluid_modulus) - 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        dry = np.where(
            porosity == 0, saturated, (saturated * (stiffening + 1) - mineral) / (stiffening + saturated / mineral - 1)
        )
    impossible = (dry <= 0) | (dry > (1 - porosity) * mineral * (1 + 1e-9))
    checks.refuse(
        "the bulk modulus", saturated, impossible, "Pa fits no dry rock of this porosity, mineral and fluid; check them"
    )
    return dry


def patchy(
    dry_modulus: ArrayLike,
    shear_modulus: ArrayLike,
    mineral_modulus: ArrayLike,
    porosity: ArrayLike,
    water_saturation: ArrayLike,
    water_modulus: ArrayLike,
    gas_modulus: ArrayLike,
) -> np.ndarray:
    """The Gassmann-Hill bulk modulus (Pa) of patches: 1 / (K + 4G/3) = sum of S_j / (K_j + 4G/3)."""
    share, shear = (
        checks.fraction("water_saturation", water_saturation),
        4 / 3 * checks.modulus("shear_modulus", shear_modulus),
    )
    wet, gassy = (gassmann(dry_modulus, mineral_modulus, fluid, porosity) for fluid in (water_modulus, gas_modulus))
    return 1 / (share / (wet + shear) + (1 - share) / (gassy + shear)) - shear


def _tanh_terms(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """tanh(x) / x and (x - tanh x) / x^3, which as written cancels near 0."""
    small = np.abs(x) < 0.05
    safe, squared = np.where(small, 1, x), np.where(small, x, 0) ** 2
    series = 1 / 3 + squared * (-2 / 15 + squared * (17 / 315 + squared * (-62 / 2835 + squared * 1382 / 155925)))
    return np.where(small, 1 - squared * series, np.tanh(safe) / safe), np.where(
        small, series, (safe - np.tanh(safe)) / safe**3
    )


def white(
    frequency: ArrayLike,
    dry_modulus: ArrayLike,
    shear_modulus: ArrayLike,
    mineral_modulus: ArrayLike,
    porosity: ArrayLike,
    permeability: ArrayLike,
    water_saturation: ArrayLike,
    patch_radius: ArrayLike,
    water_modulus: ArrayLike = 2.25e9,
    gas_modulus: ArrayLike = 0.04e9,
    water_viscosity: ArrayLike = 1e-3,
    gas_viscosity: ArrayLike = 2e-5,
) -> np.ndarray:
    """The complex bulk modulus (Pa) of White's gas spheres in shells of water, as corrected by Dutta and Seriff.

    K = Kinf / (1 - Kinf W), where W is the extra compliance of the flow between sphere and shell; it runs from
    Gassmann-Wood at 0 Hz to Gassmann-Hill. `frequency` is in Hz, `permeability` in m2, `patch_radius` in m and
    viscosities in Pa s. The shear modulus does not change.
    """
    dry, mineral, porosity = _frame(dry_modulus, mineral_modulus, porosity)
    checks.refuse("porosity", porosity, porosity == 0, "leaves no room for a fluid; give a value above 0")
    permeability = checks.positive("permeability", permeability)
    checks.refuse("permeability", permeability, permeability > 1e-7, "is too high for m2; 1 mD is 1e-15 m2")
    shear, inner = checks.modulus("shear_modulus", shear_modulus), checks.positive("patch_radius", patch_radius)
    gas = np.clip(1 - checks.fraction("water_saturation", water_saturation), 1e-15, 1 - 1e-12)
    outer = inner / np.cbrt(gas)
    shell, biot = outer - inner, 1 - dry / mineral

    def zone(fluid: ArrayLike, viscosity: ArrayLike) -> tuple[np.ndarray, ...]:
        storage = _storage_modulus(dry, mineral, fluid, porosity)
        bulk = dry + biot**2 * storage
        effective = dry * storage / bulk
        rate = 2j * np.pi * checks.frequencies(frequency) * checks.positive("viscosity", viscosity)
        return bulk, effective, biot * storage / bulk, np.sqrt(rate / (permeability * effective))

    bulk_1, effective_1, pressure_1, alpha_1 = zone(gas_modulus, gas_viscosity)
    bulk_2, effective_2, pressure_2, alpha_2 = zone(water_modulus, water_viscosity)
    norm = bulk_2 * (3 * bulk_1 + 4 * shear) + 4 * shear * (bulk_1 - bulk_2) * gas
    strain = ((bulk_1 - dry) * (3 * bulk_2 + 4 * shear) - (bulk_2 - dry) * (3 * bulk_1 + 4 * shear)) / (biot * norm)
    # The two impedances times i w, rearranged so that they stay finite and exact down to 0 Hz.
    ratio, remainder = _tanh_terms(alpha_1 * inner)
    sphere = effective_1 * ratio / (inner * remainder)
    ratio, remainder = _tanh_terms(alpha_2 * shell)
    around = (
        effective_2
        * inner
        * (inner + alpha_2**2 * shell**3 * remainder)
        / (inner * outer * shell * ratio + shell**3 * remainder)
    )
    compliance = 3 * inner**2 * strain * (pressure_2 - pressure_1) / (outer**3 * (sphere + around))
    unrelaxed = norm / (3 * bulk_1 + 4 * shear - 3 * (bulk_1 - bulk_2) * gas)
    return unrelaxed / (1 - unrelaxed * compliance)
