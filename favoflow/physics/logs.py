"""Averages and Q along well logs. The last axis is depth, evenly sampled; NaN marks a gap."""

import numpy as np
import scipy.ndimage
from numpy.typing import ArrayLike

from favoflow.errors import FavoflowError
from favoflow.physics import checks
from favoflow.physics.saturation import gassmann, gassmann_dry, wood


def _moving_mean(values: np.ndarray, known: np.ndarray, window: int) -> np.ndarray:
    """The mean of the known samples in a centred window; an even window has half weights at its ends."""
    if window < 1 or window != int(window):
        raise FavoflowError(f"window = {window} is not a number of samples; give a whole number from 1 up")
    weights = np.ones(min(int(window), 2 * known.shape[-1]) // 2 * 2 + 1)
    weights[[0, -1]] = 1 if window % 2 else 0.5
    total, count = (
        scipy.ndimage.convolve1d(np.where(known, part, 0.0), weights, mode="constant") for part in (values, 1)
    )
    return np.divide(total, count, np.full(known.shape, np.nan), where=known)


def backus(vp: ArrayLike, vs: ArrayLike, density: ArrayLike, window: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Vertical `vp`, `vs` (m/s) and `density` (kg/m3) of fine layers, as a long wave sees them.

    Over a moving `window` of samples, M = 1 / mean(1 / M) for both moduli, and density is the mean. Velocities may
    be complex.
    """
    vp, vs, density = np.broadcast_arrays(*np.atleast_1d(*checks.rock(vp, vs, density)))
    known = np.isfinite(vp + vs + density)
    mean_density = _moving_mean(density, known, window)

    def average(velocity: np.ndarray) -> np.ndarray:
        compliance = 1 / np.where(known, density * velocity**2, 1)
        mean = _moving_mean(compliance.real, known, window)
        mean = mean + 1j * _moving_mean(compliance.imag, known, window) if np.iscomplexobj(velocity) else mean
        return (mean * mean_density) ** -0.5

    return average(vp), average(vs), mean_density


def _peak_loss(relaxed: np.ndarray, unrelaxed: np.ndarray) -> np.ndarray:
    return np.maximum(unrelaxed - relaxed, 0) / (2 * np.sqrt(relaxed * unrelaxed))


def patchy_loss(
    dry_modulus: ArrayLike,
    mineral_modulus: ArrayLike,
    porosity: ArrayLike,
    water_saturation: ArrayLike,
    irreducible_saturation: ArrayLike = 0.1,
    water_modulus: ArrayLike = 2.25e9,
    gas_modulus: ArrayLike = 0.04e9,
) -> np.ndarray:
    """The peak 1/Qp of partial saturation, (Minf - M0) / (2 sqrt(M0 Minf)), for dry and mineral P-wave moduli in Pa.

    M0 has the fluids finely mixed. In Minf, wet patches lie among patches at the irreducible water saturation.
    """
    water, bound = (
        checks.fraction("water_saturation", water_saturation),
        checks.fraction("irreducible_saturation", irreducible_saturation),
    )

    def modulus(saturation: ArrayLike) -> np.ndarray:
        return gassmann(dry_modulus, mineral_modulus, wood(water_modulus, gas_modulus, saturation), porosity)

    wet = np.maximum(water - bound, 0) / np.maximum(1 - bound, 1e-12)
    return _peak_loss(modulus(water), 1 / (wet / modulus(1) + (1 - wet) / modulus(np.minimum(water, bound))))


def shear_loss_ratio(vp_vs: ArrayLike) -> np.ndarray:
    """Qs / Qp of wet rock with randomly oriented defects: (5/4) [(m-2)^2 / (m-1)] / [2m / (3m-2) + m / (3(m-1))].

    m = (Vp/Vs)^2.

    >>> round(float(shear_loss_ratio(3**0.5)), 3)
    0.461
    """
    m = np.asarray(vp_vs, float) ** 2
    return 1.25 * (m - 2) ** 2 / (m - 1) / (2 * m / (3 * m - 2) + m / (3 * (m - 1)))


def dvorkin_mavko(
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    porosity: ArrayLike,
    water_saturation: ArrayLike,
    window: int,
    mineral_modulus: ArrayLike = 96.6e9,
    irreducible_saturation: ArrayLike = 0.1,
    water_modulus: ArrayLike = 2.25e9,
    gas_modulus: ArrayLike = 0.04e9,
) -> tuple[np.ndarray, np.ndarray]:
    """Qp and Qs from logs, after Dvorkin and Mavko (2006); inf where there is no loss.

    1/Qp is `patchy_loss` plus the loss of flow between wet layers, for which M0 saturates the mean dry rock of a moving
    `window` of samples and Minf is the harmonic mean of the saturated samples. 1/Qs is the wet loss over
    `shear_loss_ratio`; gas adds none. Logs are in m/s, kg/m3 and fractions. Moduli are in Pa, and `mineral_modulus`
    is the P-wave modulus (default quartz).
    """
    porosity, water = checks.fraction("porosity", porosity), checks.fraction("water_saturation", water_saturation)
    vp, vs, density, porosity, water, mineral = np.broadcast_arrays(
        *np.atleast_1d(
            *checks.rock(vp, vs, density), porosity, water, checks.modulus("mineral_modulus", mineral_modulus)
        )
    )
    dry = gassmann_dry(density * vp**2, mineral, wood(water_modulus, gas_modulus, water), porosity)
    known, wet = np.isfinite(dry + vs), gassmann(dry, mineral, water_modulus, porosity)

    def harmonic(values: np.ndarray) -> np.ndarray:
        return 1 / _moving_mean(1 / values, known, window)

    mean_porosity, mean_mineral = _moving_mean(porosity, known, window), harmonic(mineral)
    mean_dry = np.minimum(harmonic(dry), (1 - mean_porosity) * mean_mineral)
    layering = _peak_loss(gassmann(mean_dry, mean_mineral, water_modulus, mean_porosity), harmonic(wet))
    gas = patchy_loss(dry, mineral, porosity, water, irreducible_saturation, water_modulus, gas_modulus)
    ratio = shear_loss_ratio(np.sqrt(wet / (density * vs**2)))
    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 / (layering + gas), np.where(layering == 0, np.inf, ratio / layering)
