"""Squirt flow between cracks and pores (Chapman, Zatsepin and Crampin 2002). Moduli are in Pa; arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike

from favoflow.errors import note
from favoflow.physics import checks


def chapman(
    frequency: ArrayLike,
    bulk_modulus: ArrayLike,
    shear_modulus: ArrayLike,
    fluid_modulus: ArrayLike,
    porosity: ArrayLike,
    crack_density: ArrayLike,
    time_scale: ArrayLike,
    aspect_ratio: ArrayLike = 1e-3,
) -> tuple[np.ndarray, np.ndarray]:
    """The complex bulk and shear moduli (Pa) of a solid with the given moduli, round pores and thin cracks.

    K = K0 + dK x / (1 + x) with x = i w tau gamma / (1 + gamma), and G = Gdry + dG i w tau / (1 + i w tau). K0 is
    Gassmann's. `frequency` is in Hz and the `time_scale` tau in s. The model is of first order in porosity and
    crack density, and warns where that makes the dry rock's moduli negative.
    """
    kappa, mu = checks.modulus("bulk_modulus", bulk_modulus), checks.modulus("shear_modulus", shear_modulus)
    fluid, porosity = checks.modulus("fluid_modulus", fluid_modulus), checks.fraction("porosity", porosity)
    cracks = checks.fraction("crack_density", crack_density)
    aspect = checks.positive("aspect_ratio", checks.fraction("aspect_ratio", aspect_ratio))
    crack_porosity = 4 * np.pi * cracks * aspect / 3
    pores = porosity - crack_porosity
    checks.refuse(
        "porosity",
        porosity,
        pores <= 0,
        "is no more than that of the cracks alone; lower crack_density or aspect_ratio",
    )
    poisson = (3 * kappa - 2 * mu) / (6 * kappa + 2 * mu)
    stiffness = np.pi * mu * aspect / (2 * (1 - poisson))
    in_cracks, in_pores = 1 + stiffness / fluid, 1 + 4 * mu / (3 * fluid)
    # 1 / gamma and gamma' / gamma, which stay finite without cracks.
    inverse = 4 * crack_porosity * mu * in_cracks / (3 * pores * stiffness * in_pores)
    coupling = 3 * in_cracks * (1 - poisson) / ((1 + poisson) * in_pores)
    crack_term, pore_term = crack_porosity * (1 + kappa / stiffness), pores * (1 + 3 * kappa / (4 * mu))
    dry_bulk = kappa - crack_porosity * kappa**2 / stiffness - kappa * pore_term
    closing = crack_porosity * 4 * mu**2 / (15 * stiffness)
    sliding = crack_porosity * 8 * mu * (1 - poisson) / (5 * (2 - poisson) * np.pi * aspect)
    dry_shear = mu - closing - sliding - 15 * pores * mu * (1 - poisson) / (7 - 5 * poisson)
    if np.any(dry_bulk <= 0) or np.any(dry_shear <= 0):
        note(
            f"Chapman's model gives a negative dry modulus at a crack density of {np.max(cracks):g} and a porosity of "
            f"{np.max(porosity):g}; it is of first order in both, so trust only its differences there"
        )
    relaxed = dry_bulk + kappa * (crack_term + pore_term) * (inverse + coupling) / (in_cracks * (1 + inverse))
    step = kappa * (1 - coupling) * (crack_term - inverse * pore_term) / (in_cracks * (1 + inverse))
    checks.refuse(
        "fluid_modulus",
        fluid,
        step < -1e-6 * kappa,
        "is too stiff for this solid in Chapman's model, which would make Q negative; check the moduli",
    )
    phase = 2j * np.pi * checks.frequencies(frequency) * checks.positive("time_scale", time_scale)
    return relaxed + np.maximum(step, 0) * phase / (1 + inverse + phase), dry_shear + closing / in_cracks * phase / (
        1 + phase
    )


def chapman_calibrated(
    frequency: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    measured_fluid_modulus: ArrayLike,
    fluid_modulus: ArrayLike,
    porosity: ArrayLike,
    crack_density: ArrayLike,
    time_scale: ArrayLike,
    aspect_ratio: ArrayLike = 1e-3,
) -> tuple[np.ndarray, np.ndarray]:
    """The complex bulk and shear moduli (Pa) of a measured rock with a new fluid.

    M = M(measured) + chapman(f, new fluid) - chapman(0, measured fluid), with the measured moduli as the solid's.
    `vp`, `vs` (m/s) and `density` (kg/m3) are the rock's at low frequency with the measured fluid.
    """
    vp, vs, density = checks.rock(vp, vs, density)
    measured = density * (vp**2 - 4 / 3 * vs**2), density * vs**2
    space = porosity, crack_density, time_scale, aspect_ratio
    new, old = (
        chapman(frequency, *measured, fluid_modulus, *space),
        chapman(0, *measured, measured_fluid_modulus, *space),
    )
    bulk, shear = (own + after - before for own, after, before in zip(measured, new, old, strict=True))
    for name, values in (("bulk", bulk), ("shear", shear)):
        checks.refuse(
            f"the calibrated {name} modulus",
            values.real,
            values.real <= 0,
            "Pa is not positive; lower crack_density or porosity",
        )
    return bulk, shear
