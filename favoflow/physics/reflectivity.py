"""PP reflection coefficients of one interface. Layer 1 is above; an impedance increase is positive.

Velocities are in m/s and may be complex, densities in kg/m3, and angles of incidence in degrees. Arguments broadcast.
"""

import numpy as np
from numpy.typing import ArrayLike

from favoflow.physics import checks


def _radians(angle: ArrayLike) -> np.ndarray:
    checks.refuse("angle", angle, np.abs(angle) >= 90, "is not under 90 degrees; leave it out")
    return np.radians(angle)


def vertical_slowness(velocity: np.ndarray, horizontal: np.ndarray) -> np.ndarray:
    """The root q with Re q - Im q > 0, which travels down before the critical angle and decays after it."""
    root = np.sqrt(1 / velocity**2 - horizontal**2 + 0j)
    return np.where(root.real < root.imag, -root, root)


def zoeppritz(
    vp1: ArrayLike,
    vs1: ArrayLike,
    density1: ArrayLike,
    vp2: ArrayLike,
    vs2: ArrayLike,
    density2: ArrayLike,
    angle: ArrayLike,
) -> np.ndarray:
    """The exact PP reflection coefficient of one interface, past the critical angle too.

    Parameters
    ----------
    vp1, vs1, density1 : array_like
        Velocities (m/s; they may be complex) and density (kg/m3) above the interface.
    vp2, vs2, density2 : array_like
        The same below it.
    angle : array_like
        Angle of incidence in degrees, under 90.

    Returns
    -------
    numpy.ndarray
        The complex coefficient, in the shape to which the arguments broadcast. An impedance increase is positive.

    Notes
    -----
    With p = sin(angle) / vp1, the vertical slownesses qp and qs, and d = 2 (density2 vs2^2 - density1 vs1^2):

        a = density2 - density1 - d p^2,  b = density2 - d p^2,  c = density1 + d p^2
        F = b qs1 + c qs2,  H = a - d qp2 qs1
        R = [(b qp1 - c qp2) F - (a + d qp1 qs2) H p^2] / [(b qp1 + c qp2) F + (a - d qp1 qs2) H p^2]

    The time factor is exp(+i w t).

    References
    ----------
    Aki, K. and Richards, P. G. (2002). Quantitative Seismology, 2nd edition, chapter 5.

    Examples
    --------
    >>> round(float(zoeppritz(2000, 1000, 2000, 3000, 1500, 2000, angle=0).real), 6)
    0.2
    """
    vp1, vs1, density1 = checks.rock(vp1, vs1, density1)
    vp2, vs2, density2 = checks.rock(vp2, vs2, density2)
    p = np.sin(_radians(angle)) / vp1
    qp1, qs1, qp2, qs2 = (vertical_slowness(velocity, p) for velocity in (vp1, vs1, vp2, vs2))
    d = 2 * (density2 * vs2**2 - density1 * vs1**2)
    a = density2 - density1 - d * p**2
    b = density2 - d * p**2
    c = density1 + d * p**2
    shear = b * qs1 + c * qs2  # F
    converted = (a - d * qp2 * qs1) * p**2  # H p^2
    numerator = (b * qp1 - c * qp2) * shear - (a + d * qp1 * qs2) * converted
    denominator = (b * qp1 + c * qp2) * shear + (a - d * qp1 * qs2) * converted
    return numerator / denominator


def _contrast(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    return 2 * (lower - upper) / (lower + upper)


def _linearised(
    upper: tuple[np.ndarray, ...], lower: tuple[np.ndarray, ...], density: np.ndarray, angle: ArrayLike
) -> np.ndarray:
    vp1, vs1, _ = upper
    vp2, vs2, _ = lower
    radians = _radians(angle)
    p = np.sin(radians) / vp1
    # The cosine of the sum of the angles of incidence and transmission; the equation wants their mean.
    cosine = np.cos(radians) * vp2 * vertical_slowness(vp2, p) - np.sin(radians) * vp2 * p
    shear = 4 * ((vs1 + vs2) / (vp1 + vp2)) ** 2 * (1 - cosine) / 2
    return (1 - shear) * density / 2 + _contrast(vp1, vp2) / (1 + cosine) - shear * _contrast(vs1, vs2)


def aki_richards(
    vp1: ArrayLike,
    vs1: ArrayLike,
    density1: ArrayLike,
    vp2: ArrayLike,
    vs2: ArrayLike,
    density2: ArrayLike,
    angle: ArrayLike,
) -> np.ndarray:
    """The PP reflection coefficient of one interface, linear in its contrasts.

    Parameters
    ----------
    vp1, vs1, density1 : array_like
        Velocities (m/s; they may be complex) and density (kg/m3) above the interface.
    vp2, vs2, density2 : array_like
        The same below it.
    angle : array_like
        Angle of incidence in degrees, under 90.

    Returns
    -------
    numpy.ndarray
        The complex coefficient, in the shape to which the arguments broadcast. An impedance increase is positive.

    Notes
    -----
    With k = (Vs/Vp)^2:

        R = (1 - 4 k sin^2) drho / (2 rho) + sec^2 dVp / (2 Vp) - 4 k sin^2 dVs / Vs

    Properties and angle are the means of the two sides.

    References
    ----------
    Aki, K. and Richards, P. G. (2002). Quantitative Seismology, 2nd edition, chapter 5.
    """
    upper = checks.rock(vp1, vs1, density1)
    lower = checks.rock(vp2, vs2, density2)
    return _linearised(upper, lower, _contrast(upper[2], lower[2]), angle)


def smith_gidlow(
    vp1: ArrayLike,
    vs1: ArrayLike,
    density1: ArrayLike,
    vp2: ArrayLike,
    vs2: ArrayLike,
    density2: ArrayLike,
    angle: ArrayLike,
) -> np.ndarray:
    """The linear PP reflection coefficient with density tied to Vp.

    Parameters
    ----------
    vp1, vs1, density1 : array_like
        Velocities (m/s; they may be complex) and density (kg/m3) above the interface.
    vp2, vs2, density2 : array_like
        The same below it.
    angle : array_like
        Angle of incidence in degrees, under 90.

    Returns
    -------
    numpy.ndarray
        The complex coefficient, in the shape to which the arguments broadcast. An impedance increase is positive.

    Notes
    -----
    With k = (Vs/Vp)^2:

        R = (5/8 - k sin^2 / 2 + tan^2 / 2) dVp / Vp - 4 k sin^2 dVs / Vs

    This is `aki_richards` with Gardner's drho / rho = dVp / (4 Vp), so the densities have no effect.

    References
    ----------
    Smith, G. C. and Gidlow, P. M. (1987). Weighted stacking for rock property estimation and detection of gas.
    """
    upper = checks.rock(vp1, vs1, density1)
    lower = checks.rock(vp2, vs2, density2)
    return _linearised(upper, lower, _contrast(upper[0], lower[0]) / 4, angle)


def aki_richards_weights(angles: np.ndarray, vs_vp_squared: np.ndarray | float) -> np.ndarray:
    """The weights (angle, 3, ...) of steps in ln Vp, ln Vs and ln density, for k = (Vs/Vp)^2 of any shape (...).

    They are sec^2 / 2, -4 k sin^2 and 1/2 - 2 k sin^2 of the angles (degrees).
    """
    sines = np.sin(np.radians(angles)).reshape(-1, *(1,) * np.ndim(vs_vp_squared)) ** 2
    shear = -4 * vs_vp_squared * sines
    p_wave = np.broadcast_to(0.5 / (1 - sines), shear.shape)
    return np.stack([p_wave, shear, 0.5 + shear / 2], axis=1)
