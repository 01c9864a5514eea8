"""The complex reflection coefficient and the attenuative elastic impedance of Chen and Innanen.

The time factor is exp(+i w t), so these are the conjugates of the paper's equations. Arguments broadcast.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from favoflow.physics import checks
from favoflow.physics.fluid_term import mean_angle


def relaxation_law(frequency: ArrayLike, reference_frequency: ArrayLike) -> np.ndarray:
    """How a velocity varies with frequency near one relaxation.

    Parameters
    ----------
    frequency : array_like
        Frequency in Hz.
    reference_frequency : array_like
        The relaxation's frequency fc, in Hz.

    Returns
    -------
    numpy.ndarray
        The complex factor Gamma + i psi.

    Notes
    -----
    With x = f / fc (eq. 3):

        psi = x / (1 + x^2)
        Gamma = (2 / pi) psi ln x

    A velocity is v [1 + (Gamma + i psi) / Q], where v and Q are those at fc.

    References
    ----------
    Chen, H. and Innanen, K. A. Seismic inversion for P- and S-wave inverse quality factors using attenuative elastic
    impedance.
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
    """The linearised PP coefficient of attenuating rocks, in terms of impedances and 1/Q.

    Parameters
    ----------
    upper, lower : sequence of array_like
        (vp, vs, density, qp, qs) above and below the interface, in m/s and kg/m3, at the reference frequency.
    angle : array_like
        Angle of incidence in degrees, under 90.
    frequency : array_like
        Frequency in Hz.
    reference_frequency : array_like
        The frequency in Hz at which the given velocities and Q hold.

    Returns
    -------
    numpy.ndarray
        The complex coefficient, in the shape to which the arguments broadcast. An impedance increase is positive.

    Notes
    -----
    With g = (Vs/Vp)^2, Rx = dx / (2 x) and L = `relaxation_law` (eq. 6):

        R = sec^2 Rp - 8 g sin^2 Rs + (4 g sin^2 - tan^2) Rd
            + L sec^2 [(2 Rp - Rd) / Qp + d(1/Qp) / 2] - 8 L g sin^2 [(2 Rs - Rd) / Qs + d(1/Qs) / 2]

    Properties and angle are the means of the two sides. The time factor is exp(+i w t), so this is the conjugate of the
    paper's equation.

    References
    ----------
    Chen, H. and Innanen, K. A. Seismic inversion for P- and S-wave inverse quality factors using attenuative elastic
    impedance.
    """
    vp1, vs1, density1 = checks.rock(*upper[:3])
    vp2, vs2, density2 = checks.rock(*lower[:3])
    weights = impedance_weights(mean_angle(vp1, vp2, angle), (vs1 + vs2) / (vp1 + vp2))
    law = relaxation_law(frequency, reference_frequency)
    density_contrast = (density2 - density1) / (density2 + density1)
    result = weights[..., 2] * density_contrast
    for wave, (name, velocity1, velocity2) in enumerate((("qp", vp1, vp2), ("qs", vs1, vs2))):
        impedance1 = velocity1 * density1
        impedance2 = velocity2 * density2
        inverse_q1 = 1 / checks.quality(name, upper[3 + wave])
        inverse_q2 = 1 / checks.quality(name, lower[3 + wave])
        contrast = (impedance2 - impedance1) / (impedance2 + impedance1)
        attenuation = (2 * contrast - density_contrast) * (inverse_q1 + inverse_q2) / 2 + (inverse_q2 - inverse_q1) / 2
        result = result + weights[..., wave] * (contrast + law * attenuation)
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
    """The logarithm of attenuative elastic impedance.

    Parameters
    ----------
    p_impedance, s_impedance, density : array_like
        Impedances and density at the reference frequency, in any fixed units.
    inverse_qp, inverse_qs : array_like
        1/Qp and 1/Qs.
    angle : array_like
        Angle of incidence in degrees, under 90.
    frequency : array_like
        Frequency in Hz.
    reference_frequency : array_like
        The frequency in Hz at which the given velocities and Q hold.
    vs_vp : array_like
        The background's Vs/Vp, which must be the same on both sides of a step.
    printed : bool, default False
        Use eq. 7 as printed. It changes with the units, so give it impedances and density over their typical values.

    Returns
    -------
    numpy.ndarray
        LQEI, in the shape to which the arguments broadcast.

    Notes
    -----
    With g = (Vs/Vp)^2, and Gamma from `relaxation_law`:

        LQEI = sec^2 (ln Ip + Gamma / Qp) - 8 g sin^2 (ln Is + Gamma / Qs) + (4 g sin^2 - tan^2) ln density

    Half its step is the real part of `chen_reflectivity`, to first order. Eq. 7 also multiplies 1/Qp by 2 ln Ip - ln
    density, and 1/Qs by 2 ln Is - ln density.

    References
    ----------
    Chen, H. and Innanen, K. A. Seismic inversion for P- and S-wave inverse quality factors using attenuative elastic
    impedance.
    """
    given = {"p_impedance": p_impedance, "s_impedance": s_impedance, "density": density}
    logs = [np.log(checks.positive(name, value)) for name, value in given.items()]
    weights = impedance_weights(angle, vs_vp)
    gamma = relaxation_law(frequency, reference_frequency).real
    result = weights[..., 2] * logs[2]
    for wave, inverse_q in enumerate((inverse_qp, inverse_qs)):
        factor = 2 * logs[wave] - logs[2] if printed else 1
        result = result + weights[..., wave] * (logs[wave] + gamma * factor * np.asarray(inverse_q))
    return result
