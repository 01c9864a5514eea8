"""Refuse rocks that cannot exist, and units that are not SI."""

import numpy as np
from numpy.typing import ArrayLike

from favoflow.errors import FavoflowError

LARGEST_VS_VP = float(np.sqrt(0.75))  # where the bulk modulus vanishes


def refuse(name: str, values: ArrayLike, wrong: ArrayLike, reason: str) -> None:
    """Raise for the first of `values` that is `wrong`. Write `wrong` so that NaN, a gap in a log, passes."""
    if np.any(wrong):
        values, wrong = np.broadcast_arrays(values, wrong)
        index = np.argwhere(np.atleast_1d(wrong))[0]
        place = f" at index {', '.join(map(str, index))}" if values.size > 1 else ""
        raise FavoflowError(f"{name} = {np.atleast_1d(values)[tuple(index)]:g}{place} {reason}")


def fraction(name: str, values: ArrayLike) -> np.ndarray:
    values = np.asarray(values, float)
    refuse(name, values, (values < 0) | (values > 1), "is not between 0 and 1; give a fraction, not a percentage")
    return values


def positive(name: str, values: ArrayLike) -> np.ndarray:
    values = np.asarray(values, float)
    refuse(name, values, values <= 0, "is not positive; give a value above 0")
    return values


def modulus(name: str, values: ArrayLike) -> np.ndarray:
    values = positive(name, values)
    refuse(name, values, values < 1e3, "is too low for Pa; if it is in GPa, multiply by 1e9")
    return values


def quality(name: str, values: ArrayLike) -> np.ndarray:
    values = np.asarray(values, float)
    refuse(name, values, values <= 0, "is not positive; give a Q above 0, or inf for an elastic rock")
    refuse(name, values, values < 1, "is under 1; give Q itself, not 1/Q")
    return values


def velocity(name: str, values: ArrayLike) -> np.ndarray:
    """A real or complex velocity in m/s."""
    values = np.asarray(values) * 1.0
    refuse(name, values.real, values.real <= 0, "is not positive; give a velocity in m/s")
    refuse(name, values.real, values.real < 20, "is too low for m/s; if it is in km/s, multiply by 1000")
    refuse(name, values.real, values.real > 15000, "is faster than any rock; give it in m/s")
    return values


def rock(vp: ArrayLike, vs: ArrayLike, density: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    vp, density = velocity("vp", vp), positive("density", density)
    refuse(
        "vs",
        np.real(vs),
        np.equal(vs, 0),
        "makes it a fluid, which is not modelled; start below the sea floor, or give a small vs such as 50 m/s",
    )
    vs = velocity("vs", vs)
    refuse(
        "vs",
        vs.real,
        vs.real >= LARGEST_VS_VP * vp.real,
        f"is too high for its vp: Vs/Vp must be under {LARGEST_VS_VP:.3f}; check both",
    )
    refuse("density", density, density < 100, "is too low for kg/m3; if it is in g/cm3, multiply by 1000")
    refuse("density", density, density > 23000, "is denser than any rock; give it in kg/m3")
    return vp, vs, density


def frequencies(values: ArrayLike) -> np.ndarray:
    """Frequencies in Hz. They may be complex, for modelling with damping."""
    values = np.asarray(values) * 1.0
    refuse(
        "frequency", values.real, values.real < 0, "is negative; take the conjugate of the result at the positive one"
    )
    return values
