"""Attenuation by Q alone. The time factor is exp(+i w t), so an attenuating modulus has a positive imaginary part."""

import numpy as np
from numpy.typing import ArrayLike

from favoflow.physics import checks

LOWEST_FREQUENCY = 0.05  # Hz; the logarithm is held constant below this. A judgement: far under any seismic band


def constant_q_law(frequency: ArrayLike, reference_frequency: ArrayLike) -> np.ndarray:
    """L = ln(f / fr) / pi + i / 2. To first order a velocity is v (1 + L / Q), and a modulus M (1 + 2 L / Q).

    Frequencies are in Hz. They may be complex, as the reflectivity method has them to damp what wraps around.
    """
    frequency = checks.frequencies(frequency)
    frequency = np.where(np.abs(frequency) < LOWEST_FREQUENCY, LOWEST_FREQUENCY, frequency)
    return np.log(frequency / checks.positive("reference_frequency", reference_frequency)) / np.pi + 0.5j


def kolsky_futterman(
    velocity: ArrayLike, q: ArrayLike, frequency: ArrayLike, reference_frequency: ArrayLike
) -> np.ndarray:
    """The complex velocity of a rock with constant Q.

    Parameters
    ----------
    velocity : array_like
        Velocity in m/s at the reference frequency.
    q : array_like
        Quality factor; inf is elastic.
    frequency : array_like
        Frequency in Hz.
    reference_frequency : array_like
        The frequency in Hz at which the given velocities and Q hold.

    Returns
    -------
    numpy.ndarray
        Complex velocity in m/s, in the shape to which the arguments broadcast.

    Notes
    -----
        v(f) = v [1 + ln(f / fr) / (pi Q) + i / (2 Q)]

    This is eq. 6 of Li et al. It is held constant below 0.05 Hz.

    References
    ----------
    Futterman, W. I. (1962). Dispersive body waves.
    Li, Y., Li, J., Chen, X., Zhang, J., Zhou, C. and Tang, W. (2020). Nonlinear FAVO dispersion quantification based on
    the analytical solution of the viscoelastic wave equation.

    Examples
    --------
    >>> complex(kolsky_futterman(2000, 20, 30, reference_frequency=30))
    (2000+50j)
    """
    velocity = checks.velocity("velocity", velocity)
    q = checks.quality("Q", q)
    result = velocity / q * constant_q_law(frequency, reference_frequency)
    result += velocity
    return result


def standard_linear_solid(
    relaxed: ArrayLike, unrelaxed: ArrayLike, frequency: ArrayLike, peak_frequency: ArrayLike
) -> np.ndarray:
    """The complex modulus of a solid with one relaxation.

    Parameters
    ----------
    relaxed, unrelaxed : array_like
        The moduli M0 and Minf at low and at high frequency, in any one unit.
    frequency : array_like
        Frequency in Hz.
    peak_frequency : array_like
        The frequency fc in Hz at which 1/Q is greatest.

    Returns
    -------
    numpy.ndarray
        The complex modulus, in the unit of the two that were given.

    Notes
    -----
        M(f) = Minf (M0 + i s f / fc) / (Minf + i s f / fc),  with s = sqrt(M0 Minf)

    The peak of 1/Q is (Minf - M0) / (2 s).

    References
    ----------
    Mavko, G., Mukerji, T. and Dvorkin, J. (2009). The Rock Physics Handbook, 2nd edition.
    """
    relaxed = checks.positive("relaxed modulus", relaxed)
    unrelaxed = checks.positive("unrelaxed modulus", unrelaxed)
    checks.refuse(
        "unrelaxed modulus",
        unrelaxed,
        unrelaxed < relaxed,
        "is under the relaxed one, which makes Q negative; swap them",
    )
    peak_frequency = checks.positive("peak_frequency", peak_frequency)
    term = 1j * np.sqrt(relaxed * unrelaxed) * checks.frequencies(frequency) / peak_frequency
    return relaxed + (unrelaxed - relaxed) * term / (unrelaxed + term)


def empirical_q(vp: ArrayLike, a: float = 5.7, b: float = 2.25) -> np.ndarray:
    """Q from P-wave velocity, by a power law.

    Parameters
    ----------
    vp : array_like
        P-wave velocity in m/s.
    a : float, default 5.7
        Q at 1000 m/s.
    b : float, default 2.25
        The exponent.

    Returns
    -------
    numpy.ndarray
        The quality factor.

    Notes
    -----
        Q = a (Vp / 1000)^b

    The defaults are those of Li et al.

    References
    ----------
    Li, Y., Li, J., Chen, X., Zhang, J., Zhou, C. and Tang, W. (2020). Nonlinear FAVO dispersion quantification based on
    the analytical solution of the viscoelastic wave equation.
    """
    return checks.positive("a", a) * (checks.velocity("vp", vp) / 1000) ** b


def inverse_q(modulus: ArrayLike) -> np.ndarray:
    """The attenuation 1/Q of a complex modulus.

    Parameters
    ----------
    modulus : array_like
        A complex modulus, or a complex velocity squared, in any unit.

    Returns
    -------
    numpy.ndarray
        1/Q; 0 for an elastic rock.

    Notes
    -----
        1/Q = Im M / Re M

    References
    ----------
    Mavko, G., Mukerji, T. and Dvorkin, J. (2009). The Rock Physics Handbook, 2nd edition.
    """
    return np.imag(modulus) / np.real(modulus)
