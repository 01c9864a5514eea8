"""The complex reflection coefficient and the attenuative elastic impedance of Chen and Innanen.

The time factor is exp(+i w t), so these are the conjugates of the paper's equations. Arguments broadcast.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from favoflow.physics import checks
from favoflow.physics.fluid_term import mean_angle


def relaxation_law(frequency: ArrayLike, reference_frequency: ArrayLike) -> np.ndarray:
    """Gamma + i psi, with psi = x / (1 + x^2), Gamma = (2 / pi) psi ln x and x = f / fc (eq. 3).

    A velocity is v [1 + (Gamma + i psi) / Q], where v and Q are those at the reference frequency fc (Hz).
    """
    ratio = checks.positive("frequency", frequency) / checks.positive("reference_frequency", reference_frequency)
    return ratio / (1 + ratio**2) * (2 / np.pi * np.log(ratio) + 1j)


def impedance_weights(angle: ArrayLike, vs_vp: ArrayLike) -> np.ndarray:
    """The weights of ln Ip, ln Is and ln density in the logarithm of elastic impedance, along a new last axis."""
    sines = np.sin(np.radians(angle)) ** 2
    shear = 4 * np.square(vs_vp) * sines
    return np.stack(np.broadcast_arrays(1 / (1 - sines), -2 * shear, shear - sines / (1 - sines)), axis=-1)


def chen_reflectivity(
    upper: Sequence[ArrayLike],
    lower: Sequence[ArrayLike],
    angle: ArrayLike,
    frequency: ArrayLike,
    reference_frequency: ArrayLike,
) -> np.ndarray:
    """The complex PP coefficient of eq. 6. With g = (Vs/Vp)^2, Rx = dx / (2 x) and L = `relaxation_law`:

        R = sec^2 Rp - 8 g sin^2 Rs + (4 g sin^2 - tan^2) Rd
            + L sec^2 [(2 Rp - Rd) / Qp + d(1/Qp) / 2] - 8 L g sin^2 [(2 Rs - Rd) / Qs + d(1/Qs) / 2]

    `upper` and `lower` are (vp, vs, density, qp, qs) in SI units at the reference frequency (Hz), and `angle` is that
    of incidence in degrees. Properties and angle in the equation are the means of the two sides.
    """
    (vp1, vs1, density1), (vp2, vs2, density2) = checks.rock(*upper[:3]), checks.rock(*lower[:3])
    weights = impedance_weights(mean_angle(vp1, vp2, angle), (vs1 + vs2) / (vp1 + vp2))
    law, density = relaxation_law(frequency, reference_frequency), (density2 - density1) / (density2 + density1)
    result = weights[..., 2] * density
    for wave, (one, two) in enumerate(((vp1 * density1, vp2 * density2), (vs1 * density1, vs2 * density2))):
        above, below = (1 / checks.quality(("qp", "qs")[wave], rock[3 + wave]) for rock in (upper, lower))
        contrast = (two - one) / (two + one)
        loss = (2 * contrast - density) * (above + below) / 2 + (below - above) / 2
        result = result + weights[..., wave] * (contrast + law * loss)
    return result


def lqei(
    p_impedance: ArrayLike,
    s_impedance: ArrayLike,
    density: ArrayLike,
    inverse_qp: ArrayLike,
    inverse_qs: ArrayLike,
    angle: ArrayLike,
    frequency: ArrayLike,
    reference_frequency: ArrayLike,
    vs_vp: ArrayLike,
    printed: bool = False,
) -> np.ndarray:
    """The logarithm of attenuative elastic impedance; half its step is the real part of eq. 6, to first order.

        LQEI = sec^2 (ln Ip + Gamma / Qp) - 8 g sin^2 (ln Is + Gamma / Qs) + (4 g sin^2 - tan^2) ln density

    with g = `vs_vp`^2, which must be the same on both sides of a step. `angle` is in degrees and frequencies in Hz.
    `printed` gives eq. 7, which multiplies 1/Qp by 2 ln Ip - ln density and 1/Qs by 2 ln Is - ln density. It changes
    with the units, so give it impedances and density over their typical values.
    """
    names, values = ("p_impedance", "s_impedance", "density"), (p_impedance, s_impedance, density)
    logs = [np.log(checks.positive(name, value)) for name, value in zip(names, values, strict=True)]
    weights, gamma = impedance_weights(angle, vs_vp), relaxation_law(frequency, reference_frequency).real
    result = weights[..., 2] * logs[2]
    for wave, loss in enumerate((inverse_qp, inverse_qs)):
        factor = 2 * logs[wave] - logs[2] if printed else 1
        result = result + weights[..., wave] * (logs[wave] + gamma * factor * np.asarray(loss))
    return result
