"""Well logs from LAS or CSV: which curve is which, on what depths, and where it has gaps."""

import difflib
import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from favoflow.errors import FavoflowError, note, suggest
from favoflow.io.location import Location
from favoflow.io.text.cells import MISSING, NULLS, NUMBER, Column, key_of, split_heading
from favoflow.io.text.curves import CURVES, FRACTION, KNOWN_UNITS, SLOWNESS, Unfit, curve_unit, to_si
from favoflow.io.text.formats import Format, TextFile, open_text
from favoflow.io.text.sheets import LARGEST_TABLE, Heading, Sheet, read_sheet
from favoflow.io.text.statements import agreed_unit
from favoflow.io.text.units import LENGTH, plain_unit, unit_factor
from favoflow.io.text.vendors import las
from favoflow.io.text.well_surveys import DEPTH_COLUMNS
from favoflow.physics.checks import LARGEST_VS_VP

LARGEST_LAS = 256 * 2**20  # bytes
NEEDED = ("vp", "vs", "density")  # by nearly every job
NO_P_WAVE = re.compile(r"(?i)^(?:dt\d?[sfm]|\w*acs)|shear|stoneley|mud|fluid|matrix")
COLUMNS = DEPTH_COLUMNS | {
    mnemonic: Column(units=curve.units, required=False) for curve in CURVES.values() for mnemonic in curve.mnemonics
}


class Logs(NamedTuple):
    depth: np.ndarray  # m, rising
    datum: str  # what the depths are: depth (measured), tvd or tvdss
    depth_unit: str  # in the file
    values: dict[str, np.ndarray]  # in SI units, with NaN in their gaps
    origins: dict[str, str]  # each log's curves and their units in the file
    own_units: dict[str, str]  # of the curves that are kept as the file has them
    header: las.Header
    well: str
    sheets: list[Sheet]


class _Entry(NamedTuple):
    """A curve of the file. Where a mnemonic comes again, the `label` has its count, as in DT:2."""

    heading: Heading
    label: str
    description: str
    sheet: int


def _sections(file: TextFile, chosen: Mapping[str, str], well: str) -> list[las.Section]:
    if file.format is Format.LAS:
        return las.read_sections(file, well)
    if (file.location.file_size() or 0) > LARGEST_TABLE:
        raise FavoflowError(f"{file.source} is over {LARGEST_TABLE // 2**20} MiB, the limit for a table; give LAS")
    named = {
        key_of(own): Column(units=CURVES[name].units, required=False) for name, own in chosen.items() if name in CURVES
    }
    sheet = read_sheet(file, COLUMNS | named, fewest=1, well=well)
    return [las.Section("", sheet, [""] * len(sheet.headings), {})]


def _index(sheet: Sheet, is_las: bool) -> Heading | None:
    """The column of depths. In a LAS file that is the first, whatever its name, unless it is a time."""
    found = sheet.find(DEPTH_COLUMNS)
    if is_las and not (found and found[0].place == 0) and plain_unit(sheet.units[0]) in (*LENGTH, ""):
        first = Heading("depth", sheet.headings[0], sheet.units[0], 0)
        return None if key_of(first.text) in ("time", "twt", "owt", "etim") else first
    if is_las:
        return found[0] if found and found[0].place == 0 else None
    return min(found, key=lambda each: list(DEPTH_COLUMNS).index(each.name), default=None)


def _entries(sections: list[las.Section], indices: list[Heading | None]) -> list[_Entry]:
    found = []
    for number, ((_, sheet, descriptions, _), index) in enumerate(zip(sections, indices, strict=True)):
        known = {heading.place: heading for heading in sheet.find(COLUMNS)}
        for place, text in enumerate(sheet.headings if index else ()):
            words, unit = split_heading(text)
            heading = known.get(place, Heading(key_of(words), text, unit or sheet.units[place], place))
            if text and place != index.place:  # type: ignore[union-attr]
                found.append(_Entry(heading, text, descriptions[place], number))
    totals, seen = Counter(entry.heading.name for entry in found), Counter[str]()
    for place, entry in enumerate(found):
        seen[entry.heading.name] += 1
        if totals[entry.heading.name] > 1:
            found[place] = entry._replace(label=f"{entry.heading.name.upper()}:{seen[entry.heading.name]}")
    return found


def _answers(entry: _Entry, name: str) -> bool:
    return key_of(name) in (entry.heading.name, key_of(entry.label), key_of(entry.heading.text))


def _candidates(entries: list[_Entry], name: str, chosen: Mapping[str, str], source: str) -> list[_Entry]:
    """The curves that may hold a log, the likeliest first."""
    if name in chosen:
        found = [entry for entry in entries if _answers(entry, chosen[name])]
        if not found and key_of(chosen[name]) != "none":
            mend = suggest(chosen[name], [entry.label.lower() for entry in entries[:40]])
            raise FavoflowError(f"{source} has no curve '{chosen[name]}'; {mend}")
        return found
    curve = CURVES[name]
    found = [entry for mnemonic in curve.mnemonics for entry in entries if entry.heading.name == mnemonic]
    if found or name not in NEEDED:
        return found
    # A known mnemonic with an ending, as in DT_EDIT or RHOB2, or for Vp any other curve of slowness.
    taken = {mnemonic for each in CURVES.values() for mnemonic in each.mnemonics}
    others = [
        entry for entry in entries if entry.heading.name not in taken and plain_unit(entry.heading.unit) in curve.units
    ]
    others = [entry for entry in others if name != "vp" or not NO_P_WAVE.search(f"{entry.label} {entry.description}")]
    stems = [re.split(r"[\W_]|\d+$", entry.heading.text.lower())[0] for entry in others]
    found = [entry for entry, stem in zip(others, stems, strict=True) if stem in curve.mnemonics]
    slow = [entry for entry in others if plain_unit(entry.heading.unit) in SLOWNESS]
    return found or (slow if name == "vp" and len({entry.heading.name for entry in slow}) == 1 else [])


def _drop(values: np.ndarray, wrong: np.ndarray, what: str) -> np.ndarray:
    if wrong.any():
        note(f"{what} at {wrong.sum()} of {(~np.isnan(values)).sum()} depths; those were made gaps")
    return np.where(wrong, np.nan, values)


class _Reader:
    """The curves of one well's sections, each on its own section's depths."""

    def __init__(self, source: str, sections: list[las.Section], is_las: bool, units: Mapping[str, str]) -> None:
        self.source = source
        self.sections = sections
        self.indices = [_index(section.sheet, is_las) for section in sections]
        if not any(self.indices):
            cause = f"is indexed by {sections[0].sheet.headings[0]}" if is_las else "has no column named Depth or MD"
            raise FavoflowError(f"{source} {cause}; export the logs against depth")
        self.entries = _entries(sections, self.indices)
        self.units = {key_of(name): unit for name, unit in units.items()}
        self.slowness_unit = ""
        self.depths: dict[int, tuple[np.ndarray, np.ndarray, str]] = {}
        indices = {key for index in self.indices if index for key in (index.name, key_of(index.text))}
        for name in self.units.keys() - indices - {"depth"}:
            if not any(_answers(entry, name) for entry in self.entries):
                mend = suggest(name, [entry.label.lower() for entry in self.entries[:40]])
                raise FavoflowError(f"units names '{name}', which {source} lacks; {mend}")

    def depth(self, number: int) -> tuple[np.ndarray, np.ndarray, str]:
        """A section's rising depths (m), the row of each, and their unit in the file."""
        if number not in self.depths:
            source, (_, sheet, _, header) = self.source, self.sections[number]
            index: Heading = self.indices[number]  # type: ignore[assignment]
            values = sheet.values(index)
            given = next(
                (self.units[key] for key in ("depth", index.name, key_of(index.text)) if key in self.units), ""
            )
            start = plain_unit(header.get("STRT", ("", ""))[1])
            if not given and start in LENGTH and plain_unit(index.unit) not in ("", start):
                note(
                    f"{source}: {index.text} is in {index.unit}, but STRT is in {header['STRT'][1]}; {index.unit} is "
                    f"used, else pass units={{'depth': '{start}'}} or write '{source}#depth={start}'"
                )
            stated = sheet.stated.depth_unit or sheet.stated.length_unit
            unit = plain_unit(given or agreed_unit(index.unit, stated, f"{source}: {index.text}") or start)
            if not unit:
                note(f"{source}: {index.text} has no unit; it was taken for m (else write '{source}#depth=ft')")
            rows = np.flatnonzero((np.abs(values) < 1e6) & ~np.isin(values, NULLS))
            if rows.size < values.size:
                note(f"{source} has {values.size - rows.size} row(s) without a depth, which are left out")
            _check_end(values[rows], header, source, len(self.sections))
            metres = values[rows] * unit_factor(unit, LENGTH, f"{source}: {index.text}")
            if metres.size and index.name != "depth" and -metres.min() > metres.max():
                note(f"{source}: {index.text} is negative, and was taken to count upward")
                metres = -metres
            depths, first = np.unique(metres, return_index=True)
            if depths.size < rows.size:
                note(f"{source} has {rows.size - depths.size} repeated depth(s); the first row of each is used")
            self.depths[number] = depths, rows[first], unit or "m"
        return self.depths[number]

    def raw(self, entry: _Entry) -> np.ndarray:
        """On its section's depths. Text is a gap."""
        sheet = self.sections[entry.sheet].sheet
        values = sheet.numbers(entry.heading.place, None)
        if sheet.texts is not None and (words := sum(map(_is_word, sheet.texts(entry.heading.place)))):
            note(f"{self.source}: {entry.label} holds text at {words} depth(s); those were made gaps")
        values = np.where(np.isin(values, NULLS) | (values == sheet.stated.null), np.nan, values)
        return values[self.depth(entry.sheet)[1]]

    def in_si(self, entry: _Entry, raw: np.ndarray, name: str) -> tuple[np.ndarray, str]:
        if name not in CURVES:
            return raw, entry.heading.unit
        curve = CURVES[name]
        given = [unit for key, unit in self.units.items() if _answers(entry, key)]
        unit = curve_unit(entry.label, (*given, entry.heading.unit)[0], raw, curve, self.source, self.slowness_unit)
        self.slowness_unit = unit if unit in SLOWNESS else self.slowness_unit
        values = to_si(raw, unit, curve)
        wrong = (values < curve.possible[0]) | (values > curve.possible[1])
        values = _drop(values, wrong, f"{self.source}: {entry.label} is impossible")
        return np.clip(values, 0, 1) if curve.units is FRACTION else values, unit

    def pieces(self, name: str, chosen: Mapping[str, str], datum: str | None) -> list[tuple[_Entry, np.ndarray, str]]:
        """A log's curve with its values and unit, and the same curve of other sections where that goes on from it."""
        source, used, unused, errors = self.source, [], [], []  # type: ignore[var-annotated]
        spans: list[tuple[float, float]] = []
        candidates = _candidates(self.entries, name, chosen, source)
        for entry in (each for each in candidates if datum in (None, self.indices[each.sheet].name)):  # type: ignore[union-attr]
            try:
                raw = self.raw(entry)
                logged = self.depth(entry.sheet)[0][~np.isnan(raw)]
                if logged.size == 0:
                    continue
                same = all(each.heading.name == entry.heading.name and each.sheet != entry.sheet for each, *_ in used)
                if not same or any(logged[0] < base and logged[-1] > top for top, base in spans):
                    unused.append(entry.label)
                    continue
                used.append((entry, *self.in_si(entry, raw, name)))
                spans.append((logged[0], logged[-1]))
                datum = self.indices[entry.sheet].name  # type: ignore[union-attr]
            except FavoflowError as error:
                if name in chosen or (name in NEEDED and not isinstance(error, Unfit)):
                    raise
                errors.append(error)
        is_guess = name not in chosen and bool(candidates) and candidates[0].heading.name not in CURVES[name].mnemonics
        if is_guess and used:
            note(f"{source}: {used[0][0].label} was taken for {name}; else pass curves={{'{name}': ...}}")
        if name == "vp" and not used and candidates and not is_guess:
            empty = f"{source}: {candidates[0].label} holds nothing but nulls; a well needs a P-wave log"
            raise errors[0] if errors else FavoflowError(empty)
        for each in errors:
            note(f"{each}; it is left out")
        labels = " and ".join(entry.label for entry, *_ in used)
        if unused:
            note(
                f"{source}: {name} is from {labels}, not {', '.join(unused[:12])}; "
                f"choose with curves={{'{name}': '{unused[0]}'}}"
            )
        elif len(used) > 1:
            note(f"{source}: {name} is from {labels}, in sections that follow one another")
        return used


def _is_word(cell: str) -> bool:
    return cell.lower() not in MISSING and not NUMBER.fullmatch(cell) and cell.lower() != "inf"


def _check_end(depths: np.ndarray, header: las.Header, source: str, sections: int) -> None:
    stop = header.get("STOP", ("",))[0]
    if sections == 1 and depths.size > 1 and re.fullmatch(r"\d+\.?\d*", stop) and depths[-1] > depths[0]:
        short = float(stop) - depths[-1]
        if short > 2 * np.abs(np.diff(depths)).max():
            note(f"{source} ends at a depth of {depths[-1]:g}, but its STOP is {float(stop):g}; it may be cut off")


def read_logs(location: Location, curves: Mapping[str, str], units: Mapping[str, str], well: str = "") -> Logs:
    """The logs over the depths that have a P-wave log. Of several wells, those of the user's choice or of `well`."""
    file = open_text(location, "well", LARGEST_LAS, any_option=True)
    source = file.source
    # After the file's name, vp=DT24 names a curve, and DT24=us/ft gives a unit.
    named = {
        key: value for key, value in file.options.items() if key in CURVES and plain_unit(value) not in KNOWN_UNITS
    }
    curves = {**named, **curves}
    units = {**{key: value for key, value in file.options.items() if key not in (*named, "columns")}, **units}
    for name in curves.keys() - CURVES.keys():
        if difflib.get_close_matches(name.lower(), CURVES, cutoff=0.75) or not name.isidentifier():
            raise FavoflowError(f"curves has no key '{name}'; {suggest(name, CURVES)}")
    sections = _sections(file, curves, well)
    reader = _Reader(source, sections, file.format is Format.LAS, units)
    sonic = reader.pieces("vp", curves, None)
    if not sonic:
        raise FavoflowError(
            f"{source} has no sonic or Vp curve that is known by name (it has "
            f"{', '.join(entry.label for entry in reader.entries[:12]) or 'only depths'}); name it with "
            f"curves={{'vp': 'NAME'}} or as in '{source}#vp=NAME'"
        )
    first = sonic[0][0].sheet
    datum = reader.indices[first].name  # type: ignore[union-attr]
    logged = np.concatenate([reader.depth(entry.sheet)[0][np.isfinite(values)] for entry, values, _ in sonic])
    if logged.size == 0 or (logged.max() <= 0 and datum == "depth"):
        raise FavoflowError(f"{source} has no positive depth with a P-wave value; give depths that grow downward")
    depth = np.unique(np.concatenate([reader.depth(entry.sheet)[0] for entry, *_ in sonic]))
    depth = depth[(depth >= logged.min()) & (depth <= logged.max())]
    logs: dict[str, np.ndarray] = {}
    origins: dict[str, str] = {}
    own_units: dict[str, str] = {}
    for name in {**CURVES, **curves}:
        pieces = sonic if name == "vp" else reader.pieces(name, curves, datum)
        for entry, values, _ in pieces:
            own = np.interp(depth, reader.depth(entry.sheet)[0], values, np.nan, np.nan)
            logs[name] = np.where(np.isnan(logs[name]), own, logs[name]) if name in logs else own
        origins |= {name: ", ".join(f"{entry.label} in {unit}" for entry, _, unit in pieces)} if pieces else {}
        own_units |= {name: pieces[0][2]} if pieces and name not in CURVES else {}
    if "vs" in logs:
        wrong = logs["vs"] >= LARGEST_VS_VP * logs["vp"]
        if wrong.sum() > 0.5 * np.isfinite(logs["vs"] + logs["vp"]).sum():
            raise FavoflowError(
                f"{source}: Vs is too high for Vp at most depths; check both curves and their units, or leave Vs out "
                "with curves={'vs': 'none'}"
            )
        logs["vs"] = _drop(logs["vs"], wrong, f"{source}: Vs is too high for Vp")
    own = sections[first]
    sheets = [section.sheet for section in sections]
    return Logs(depth, datum, reader.depth(first)[2], logs, origins, own_units, own.header, own.sheet.well, sheets)
