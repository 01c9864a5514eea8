"""The logs that favoflow uses: their mnemonics, their units, and the values that rocks can have."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.text.units import DENSITY, VELOCITY, plain_unit

SLOWNESS = {"us/ft": 304_800.0, "us/m": 1e6}  # the velocity in m/s at a slowness of 1
SPEED = VELOCITY | SLOWNESS
FRACTION = {"v/v": 1.0, "1": 1.0, "%": 0.01}
KNOWN_UNITS = {*SPEED, *DENSITY, *FRACTION}


class Curve(NamedTuple):
    """`mnemonics` are in the order of choice. A median must be `usual` and each value `possible`, in SI units.

    The ranges are a judgement: they run from soft sea-floor mud to dense dolomite and anhydrite, with a margin.
    """

    mnemonics: list[str]
    units: Mapping[str, float]
    usual: tuple[float, float]
    possible: tuple[float, float]


def _curve(mnemonics: str, *rest: Any) -> Curve:
    return Curve(mnemonics.split(), *rest)


CURVES = {
    "vp": _curve(
        "vp pvel velp pwave dtco dtc dt dtp dt4p dtln ac sonic batc dtcomp dtcm dt24 dt35 dtl dtlf bcdt",
        SPEED,
        (1400, 8500),
        (900, 9000),
    ),
    "vs": _curve("vs svel vels swave dtsm dts dt4s dtsh acs dtshear dtsd dtsfast", SPEED, (200, 4800), (100, 5500)),
    "density": _curve("density rhob rho rhoz den dens zden denb bden robb", DENSITY, (1300, 3500), (950, 5500)),
    "porosity": _curve("porosity phie phit phi por phif phid", FRACTION, (0, 0.7), (-0.1, 1)),
    "water_saturation": _curve("watersaturation swe sw swt", FRACTION, (0, 1.05), (-0.1, 1.5)),
    "shale_volume": _curve("shalevolume vsh vshale vcl vclay", FRACTION, (0, 1.05), (-0.1, 1.5)),
    "qp": _curve("qp", {"1": 1.0, "v/v": 1.0}, (1, np.inf), (1, np.inf)),
    "qs": _curve("qs", {"1": 1.0, "v/v": 1.0}, (1, np.inf), (1, np.inf)),
}


class Unfit(FavoflowError):
    """A curve whose values fit no rock in any unit."""


def to_si(values: Any, unit: str, curve: Curve) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return curve.units[unit] / values if unit in SLOWNESS else curve.units[unit] * values


def curve_unit(heading: str, label: str, values: np.ndarray, curve: Curve, source: str, slowness_unit: str) -> str:
    """The unit in a curve's `label`, if its values fit it; without one that is known, the only unit that they fit.

    `slowness_unit` is that of the P-wave log, if it has been read.
    """
    stated = plain_unit(label)
    # Zeros often stand for nulls, but a fraction can be 0.
    measured = values[np.isfinite(values) & ((values != 0) | (curve.usual[0] == 0))]
    median = np.median(measured) if measured.size else np.float64(0)
    fitting = [unit for unit in curve.units if curve.usual[0] <= to_si(median, unit, curve) <= curve.usual[1]]
    if stated == "%" and 0 < measured.max(initial=0) <= 1 and curve.units is FRACTION:
        note(f"{source}: {heading} is labelled {label} but stays within 1; else pass units={{'{heading}': 'v/v'}}")
    if stated in fitting:
        return stated
    is_slowness = heading.lower().startswith(("dt", "ac", "sonic", "batc", "bcdt"))
    # One name for each factor. Nulls of 9999 in a sonic log would pass for ft/s.
    distinct = {factor: unit for unit, factor in reversed(list(curve.units.items()))}.values()
    fitting = [unit for unit in fitting if unit in distinct and (unit in SLOWNESS or not is_slowness)]
    if stated not in KNOWN_UNITS:
        likely = [unit for unit in fitting if (unit in SLOWNESS) == is_slowness] or (fitting if not stated else [])
        likely = [slowness_unit] if slowness_unit in likely else likely
        if likely and (len(likely) == 1 or likely[0] not in SLOWNESS):
            if stated or curve.units[likely[0]] != 1 or "ft/s" in likely:
                lack = f"the unit '{label}', which is not known" if stated else "no unit"
                note(f"{source}: {heading} has {lack}; its values were taken for {likely[0]}")
            return likely[0]
    found = f"{source}: {heading} " + (f"is labelled {label}" if stated else "has no unit")
    if not fitting:
        raise Unfit(
            f"{found}, and its values (median {median:g}) fit no rock in any unit; "
            "if they are nulls, write them as -999.25, or name another curve with curves="
        )
    raise FavoflowError(
        f"{found}, but its values (median {median:g}) look like "
        f"{'slowness in ' * (fitting[0] in SLOWNESS)}{' or '.join(fitting)}; "
        f"mend the unit, pass units={{'{heading}': '{fitting[0]}'}}, or write '{source}#{heading}={fitting[0]}'"
    )
