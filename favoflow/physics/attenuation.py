"""Loss described by Q alone. The time factor is exp(+i w t), so a lossy modulus has a positive imaginary part."""

import numpy as np
from numpy.typing import ArrayLike

from favoflow.physics import checks

LOWEST_FREQUENCY = 0.05  # Hz; the logarithm is held constant below this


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
    """Constant Q: v(f) = v [1 + ln(f / fr) / (pi Q) + i / (2 Q)], in m/s. Frequencies are in Hz; arguments broadcast.

    >>> complex(kolsky_futterman(2000, 20, 30, reference_frequency=30))
    (2000+50j)
    """
    velocity, q = checks.velocity("velocity", velocity), checks.quality("Q", q)
    result = velocity / q * constant_q_law(frequency, reference_frequency)
    result += velocity
    return result


def standard_linear_solid(
    relaxed: ArrayLike, unrelaxed: ArrayLike, frequency: ArrayLike, peak_frequency: ArrayLike
) -> np.ndarray:
    """M(f) = Minf (M0 + i s f / fc) / (Minf + i s f / fc) with s = sqrt(M0 Minf), in the unit of the two moduli.

    1/Q peaks at `peak_frequency` fc (Hz), where it is (Minf - M0) / (2 s). All arguments broadcast.
    """
    relaxed, unrelaxed = checks.positive("relaxed modulus", relaxed), checks.positive("unrelaxed modulus", unrelaxed)
    checks.refuse(
        "unrelaxed modulus",
        unrelaxed,
        unrelaxed < relaxed,
        "is under the relaxed one, which makes Q negative; swap them",
    )
    term = (
        1j
        * np.sqrt(relaxed * unrelaxed)
        * checks.frequencies(frequency)
        / checks.positive("peak_frequency", peak_frequency)
    )
    return relaxed + (unrelaxed - relaxed) * term / (unrelaxed + term)


def empirical_q(vp: ArrayLike, a: float = 5.7, b: float = 2.25) -> np.ndarray:
    """Q = a (Vp / 1000)^b for `vp` in m/s; the defaults are those of Li et al. (2020)."""
    return checks.positive("a", a) * (checks.velocity("vp", vp) / 1000) ** b


def inverse_q(modulus: ArrayLike) -> np.ndarray:
    """1/Q = Im M / Re M of a complex modulus, or of a complex velocity squared."""
    return np.imag(modulus) / np.real(modulus)
