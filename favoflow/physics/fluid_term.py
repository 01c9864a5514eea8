"""The viscoelastic fluid factor of Zong et al. (2021), and the reflection coefficient in its terms.

The time factor is exp(+i w t), so these are the conjugates of the paper's equations. Arguments broadcast.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from favoflow.physics import checks
from favoflow.physics.attenuation import constant_q_law

DRY_VP_VS = 1.5
LEAST_DRY_VP_VS = (4 / 3) ** 0.5  # where the frame's bulk modulus vanishes
QUARTZ = 37e9  # bulk modulus in Pa


def mean_angle(vp1: np.ndarray, vp2: np.ndarray, angle: ArrayLike) -> np.ndarray:
    """The mean of the angles of incidence and transmission, in degrees, which linearised coefficients take."""
    checks.refuse("angle", angle, np.abs(angle) >= 90, "is not under 90 degrees; leave it out")
    sine = np.sin(np.radians(angle)) * vp2 / vp1
    checks.refuse("angle", angle, np.abs(sine) > 1, "is past the critical angle; use zoeppritz there")
    return (np.asarray(angle) + np.degrees(np.arcsin(sine))) / 2


def _moduli(rock: Sequence[ArrayLike], law: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    vp, vs, density = checks.rock(*rock[:3])
    qp, qs = checks.quality("qp", rock[3]), checks.quality("qs", rock[4])
    return density * vp**2 * (1 + 2 * np.asarray(law) / qp), density * vs**2 * (1 + 2 * np.asarray(law) / qs)


def _check_frame(vp_vs: ArrayLike, dry_vp_vs: ArrayLike) -> np.ndarray:
    dry = checks.positive("dry_vp_vs", dry_vp_vs)
    checks.refuse("dry_vp_vs", dry, dry >= np.asarray(vp_vs), "is not below the saturated rock's Vp/Vs; lower it")
    return dry**2


def frame_biot(rigidity: ArrayLike, porosity: ArrayLike, dry_vp_vs: ArrayLike) -> np.ndarray:
    """Biot's coefficient, 1 - Kdry / Kquartz and at least the porosity, for a shear modulus in Pa."""
    return np.clip(1 - (np.square(dry_vp_vs) - 4 / 3) * np.asarray(rigidity) / QUARTZ, porosity, 1)


def fluid_factor(
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    qp: ArrayLike,
    qs: ArrayLike,
    frequency: ArrayLike,
    reference_frequency: ArrayLike,
    porosity: ArrayLike = 1.0,
    biot: ArrayLike = 1.0,
    dry_vp_vs: ArrayLike = DRY_VP_VS,
) -> np.ndarray:
    """Kf(f) = (porosity / biot^2) [M (1 + 2 L / Qp) - dry_vp_vs^2 mu (1 + 2 L / Qs)], complex and in Pa (eq. 5).

    M = density vp^2, mu = density vs^2 and L = ln(f / fr) / pi + i / 2, in SI units. Without `porosity` and `biot`
    it is the fluid term f = (biot^2 / porosity) Kf of eq. 4.

    >>> complex(fluid_factor(2000, 1000, 2000, 20, np.inf, 30, 30)) / 1e9
    (3.5+0.4j)
    """
    p_modulus, rigidity = _moduli((vp, vs, density, qp, qs), constant_q_law(frequency, reference_frequency))
    frame = checks.fraction("porosity", porosity) / checks.positive("biot", checks.fraction("biot", biot)) ** 2
    return frame * (p_modulus - _check_frame(np.divide(vp, vs), dry_vp_vs) * rigidity)


def zong_coefficients(
    angle: ArrayLike, vp_vs: ArrayLike, dry_vp_vs: ArrayLike = DRY_VP_VS, loss: ArrayLike = 0.0
) -> tuple[np.ndarray, ...]:
    """a, b, c and d of R = a dKf/Kf + b dmu_m/mu_m + c d(biot^2/porosity)/(biot^2/porosity) + d drho/rho (eq. 26).

    With k = (1 - 2 `loss`) / vp_vs^2 and g = dry_vp_vs^2: a = (1 - g k) sec^2 / 4, b = k (g sec^2 / 4 - 2 sin^2),
    c = a + b and d = 1/2 - sec^2 / 4. `loss` is ln(f / fr) / (pi Qp), and `angle` is in degrees.
    """
    sines = np.sin(np.radians(angle)) ** 2
    quarter, ratio = 0.25 / (1 - sines), (1 - 2 * np.asarray(loss)) / np.square(vp_vs)
    a = (1 - np.square(dry_vp_vs) * ratio) * quarter
    b = ratio * (np.square(dry_vp_vs) * quarter - 2 * sines)
    return tuple(np.broadcast_arrays(a, b, a + b, 0.5 - quarter))


def zong_reflectivity(
    upper: Sequence[ArrayLike],
    lower: Sequence[ArrayLike],
    angle: ArrayLike,
    frequency: ArrayLike,
    reference_frequency: ArrayLike,
    dry_vp_vs: ArrayLike = DRY_VP_VS,
) -> np.ndarray:
    """The complex PP coefficient by `zong_coefficients`, of which eq. 24 to 26 keep the real part.

    `upper` and `lower` are (vp, vs, density, qp, qs) in SI units at the reference frequency (Hz), and `angle` is that
    of incidence in degrees. Since c = a + b, porosity and Biot's coefficient drop out of the sum.
    """
    law = constant_q_law(frequency, reference_frequency)
    rocks = [[np.asarray(value, float) for value in rock] for rock in (upper, lower)]
    sides = []
    for rock in rocks:
        p_modulus, rigidity = _moduli(rock, law)
        sides.append((p_modulus - _check_frame(rock[0] / rock[1], dry_vp_vs) * rigidity, rigidity, rock[2]))
    fluid, shear, density = (2 * (two - one) / (two + one) for one, two in zip(*sides, strict=True))
    p_modulus, rigidity = (rocks[0][2] * rocks[0][wave] ** 2 + rocks[1][2] * rocks[1][wave] ** 2 for wave in (0, 1))
    loss = law * (1 / rocks[0][3] + 1 / rocks[1][3]) / 2
    middle = mean_angle(rocks[0][0], rocks[1][0], angle)
    a, b, _, d = zong_coefficients(middle, np.sqrt(p_modulus / rigidity), dry_vp_vs, loss)
    return a * fluid + b * shear + d * density
