"""Well logs from LAS or CSV: which curve is which, in what unit, and where it has gaps."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from favoflow.errors import FavoflowError, note, suggest
from favoflow.io.location import Location
from favoflow.io.text import tables
from favoflow.io.text.decoding import read_text
from favoflow.io.text.las import is_las, read_las
from favoflow.io.text.tables import Column, Found, plain_unit
from favoflow.physics.checks import LARGEST_VS_VP

LARGEST_LAS = 256 * 2**20  # bytes
NULLS = (-999.25, -999.0, -9999.0, -9999.25, -99999.0, -999.99, 1e30)
SLOWNESS = {"us/ft": 304_800.0, "us/m": 1e6}  # the velocity in m/s at a slowness of 1
SPEED = tables.VELOCITY | SLOWNESS
FRACTION = dict.fromkeys(("v/v", "frac", "fraction", "dec", "1", "m3/m3", "ft3/ft3"), 1.0) | {"%": 0.01, "pu": 0.01}


class Curve(NamedTuple):
    """`mnemonics` are in the order of choice. A median must be `usual` and each value `possible`, in SI units."""

    mnemonics: tuple[str, ...]
    units: Mapping[str, float]
    usual: tuple[float, float]
    possible: tuple[float, float]


CURVES = {
    "vp": Curve(
        ("vp", "pvel", "velp", "pwave", "dtco", "dtc", "dt", "dtp", "dt4p", "dtln", "ac", "sonic"),
        SPEED,
        (1400, 8500),
        (900, 9000),
    ),
    "vs": Curve(("vs", "svel", "vels", "swave", "dtsm", "dts", "dt4s", "dtsh", "acs"), SPEED, (200, 4800), (100, 5500)),
    "density": Curve(
        ("density", "rhob", "rho", "rhoz", "den", "dens", "zden", "denb"), tables.DENSITY, (1300, 3500), (950, 5500)
    ),
    "porosity": Curve(("porosity", "phie", "phit", "phi", "por", "phif", "phid"), FRACTION, (0, 0.7), (-0.1, 1)),
    "water_saturation": Curve(("watersaturation", "swe", "sw", "swt"), FRACTION, (0, 1.05), (-0.1, 1.5)),
    "shale_volume": Curve(("shalevolume", "vsh", "vshale", "vcl", "vclay"), FRACTION, (0, 1.05), (-0.1, 1.5)),
    "qp": Curve(("qp",), {"1": 1.0}, (1, np.inf), (1, np.inf)),
    "qs": Curve(("qs",), {"1": 1.0}, (1, np.inf), (1, np.inf)),
}
DEPTHS = ("dept", "md", "measureddepth", "depthmd")
VERTICAL = {"tvdss": ("tvdmsl", "tvdsrd", "sstvd"), "tvd": ("tvdkb", "tvdrt")}  # below sea level, and below the rig


def _key(mnemonic: str) -> str:
    return "".join(letter for letter in mnemonic.lower() if letter not in " _-")


def _to_si(values: np.ndarray, unit: str, curve: Curve) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return curve.units[unit] / values if unit in SLOWNESS else curve.units[unit] * values


def _unit(found: Found, curve: Curve, source: str, slowness_unit: str | None) -> str:
    """The curve's unit, if its values fit it; without one, the only unit that they fit."""
    stated, median = plain_unit(found.unit), np.nanmedian(found.values)
    # One name for each factor: fractions have many.
    distinct = {factor: unit for unit, factor in reversed(list(curve.units.items()))}.values()
    fitting = [unit for unit in curve.units if curve.usual[0] <= _to_si(median, unit, curve) <= curve.usual[1]]
    if stated in fitting:
        return stated
    is_slowness = found.name.startswith(("dt", "ac", "sonic"))
    # Nulls of 9999 in a sonic log would pass for ft/s.
    fitting = [unit for unit in fitting if unit in distinct and (unit in SLOWNESS or not is_slowness)]
    if not stated:
        likely = [unit for unit in fitting if (unit in SLOWNESS) == is_slowness]
        likely = [slowness_unit] if slowness_unit in likely else likely  # type: ignore[list-item]
        if likely and (len(likely) == 1 or not is_slowness):
            if curve.units[likely[0]] != 1 or "ft/s" in likely:
                note(f"{source}: {found.heading} has no unit; its values were taken for {likely[0]}")
            return likely[0]
    label = f"is labelled {found.unit}" if stated else "has no unit"
    if not fitting:
        raise FavoflowError(
            f"{source}: {found.heading} {label}, and its values (median {median:g}) fit no rock in any unit; "
            "if they are nulls, write them as -999.25, or name another curve with curves="
        )
    raise FavoflowError(
        f"{source}: {found.heading} {label}, but its values (median {median:g}) look like "
        f"{'slowness in ' * (fitting[0] in SLOWNESS)}{' or '.join(fitting)}; "
        f"mend the unit, or pass units={{'{found.heading}': '{fitting[0]}'}}"
    )


def _columns(location: Location, chosen: Mapping[str, str]) -> tuple[list[Found], list[str], dict]:
    """The depth and then the curves, the headings of any others, and the header of a LAS file."""
    text = read_text(location, "well", LARGEST_LAS)
    if is_las(text):
        found, header = read_las(text, location.name)
        if found[0].name in ("time", "twt", "etim"):
            raise FavoflowError(f"{location.name} is indexed by {found[0].heading}; export the logs against depth")
        found[0] = found[0]._replace(unit=found[0].unit or header.get("STRT", ("", ""))[1])
        return [each._replace(name=_key(each.name)) for each in found], [], header
    columns = {"depth": Column(DEPTHS, tables.LENGTH)}
    for name, curve in sorted(CURVES.items(), key=lambda item: item[0] != "vp"):
        for mnemonic in (*([_key(chosen[name])] if name in chosen else []), *curve.mnemonics):
            columns[mnemonic] = Column(units=curve.units, required=False)
    found, others = tables.read_columns(location, columns, "well", fewest=2)
    return sorted(found, key=lambda each: each.name != "depth"), others, {}


def _choose(found: list[Found], name: str, chosen: Mapping[str, str], source: str) -> Found | None:
    mnemonics = (_key(chosen[name]),) if name in chosen else CURVES[name].mnemonics
    present = [each for mnemonic in mnemonics for each in found if each.name == mnemonic]
    if name in chosen and not present:
        mend = suggest(chosen[name], [each.heading.lower() for each in found])
        raise FavoflowError(f"{source} has no curve '{chosen[name]}'; {mend}")
    filled = [each for each in present if not np.isnan(each.values).all()]
    if len(filled) > 1:
        others = ", ".join(each.heading for each in filled[1:])
        note(f"{source}: {name} is from {filled[0].heading}, not {others}; choose with curves={{'{name}': ...}}")
    if present and not filled and name == "vp":
        raise FavoflowError(f"{source}: {present[0].heading} holds nothing but nulls; a well needs a P-wave log")
    return filled[0] if filled else None


def _drop(values: np.ndarray, wrong: np.ndarray, what: str) -> np.ndarray:
    if wrong.any():
        note(f"{what} at {wrong.sum()} of {np.isfinite(values).sum()} depths; those were made gaps")
    return np.where(wrong, np.nan, values)


def read_logs(
    location: Location, curves: Mapping[str, str], units: Mapping[str, str]
) -> tuple[np.ndarray, str, str, dict[str, np.ndarray], dict[str, tuple[str, str]]]:
    """Rising depths in m, their kind (depth, tvd or tvdss) and unit in the file, the logs, and a LAS header.

    The logs are in SI units, with NaN in their gaps.
    """
    source = location.name
    for name in curves.keys() - CURVES.keys():
        raise FavoflowError(f"curves has no key '{name}'; {suggest(name, CURVES)}")
    found, others, header = _columns(location, curves)
    stated = {_key(name): unit for name, unit in units.items()}
    for name in stated.keys() - {key for each in found for key in (each.name, _key(each.heading))} - {"depth"}:
        raise FavoflowError(
            f"units names '{name}', which {source} lacks; {suggest(name, [each.name for each in found])}"
        )
    depth, *found = [
        each._replace(
            unit=stated.get(each.name, stated.get(_key(each.heading), each.unit)),
            values=np.where(np.isin(each.values, NULLS), np.nan, each.values),
        )
        for each in found
    ]
    logs: dict[str, np.ndarray] = {}
    slowness_unit = None
    for name, curve in CURVES.items():
        column = _choose(found, name, curves, source)
        if column is not None:
            unit = _unit(column, curve, source, slowness_unit)
            slowness_unit, values = unit if unit in SLOWNESS else slowness_unit, _to_si(column.values, unit, curve)
            wrong = (values < curve.possible[0]) | (values > curve.possible[1])
            logs[name] = _drop(values, wrong, f"{source}: {column.heading} is impossible")
            logs[name] = np.clip(logs[name], 0, 1) if curve.units is FRACTION else logs[name]
        elif name == "vp":
            headings = ", ".join([*(each.heading for each in found), *others][:12])
            raise FavoflowError(
                f"{source} has no sonic or Vp curve that is known by name (it has {headings}); "
                "name it with curves={'vp': 'NAME'}"
            )
    if "vs" in logs:
        wrong = logs["vs"] >= LARGEST_VS_VP * logs["vp"]
        if wrong.sum() > 0.5 * np.isfinite(logs["vs"] + logs["vp"]).sum():
            raise FavoflowError(f"{source}: Vs is too high for Vp at most depths; check both curves and their units")
        logs["vs"] = _drop(logs["vs"], wrong, f"{source}: Vs is too high for Vp")
    unit = plain_unit(stated.get("depth", depth.unit))
    if not unit:
        note(f"{source}: {depth.heading} has no unit; it was taken for m (else pass units={{'depth': 'ft'}})")
    metres = depth.values * tables.unit_factor(unit, tables.LENGTH, f"{source}: {depth.heading}")
    logged = np.flatnonzero(np.isfinite(metres) & np.isfinite(logs["vp"]))
    if logged.size == 0 or metres[logged].max() <= 0:
        raise FavoflowError(f"{source} has no positive depth with a P-wave value; give depths that grow downward")
    rows = np.flatnonzero((metres >= metres[logged].min()) & (metres <= metres[logged].max()))
    depths, first = np.unique(metres[rows], return_index=True)
    if depths.size < rows.size:
        note(f"{source} has {rows.size - depths.size} repeated depth(s); the first row of each is used")
    datum = next((name for name, aliases in VERTICAL.items() if depth.name in (name, *aliases)), "depth")
    return depths, datum, unit or "m", {name: values[rows[first]] for name, values in logs.items()}, header
