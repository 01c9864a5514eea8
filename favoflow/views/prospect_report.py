"""One HTML page on one or more prospects, and their table in words."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from favoflow.labelled.provenance import recorded_steps
from favoflow.stages.methods.prospect.exhibits import Exhibits
from favoflow.views import prospect as pictures
from favoflow.views.pages import Shown, page, shown
from favoflow.views.summary import describe_recipe

MOST_SHOWN = 12  # prospects get pictures, by rank


class _Check(NamedTuple):
    name: str
    passed: bool
    text: str


def ranked(found: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """Each prospect's name and row, the likeliest first."""
    if "prospect" not in found.dims:
        return [(str(found["prospect"].item()) if "prospect" in found.coords else "prospect", found)]
    rows = found.sortby("rank")
    return [(str(name), rows.isel(prospect=at)) for at, name in enumerate(rows["prospect"].values)]


def _with_error(row: xr.Dataset, name: str, factor: float = 1.0, digits: int = 3) -> str:
    value, error = (factor * float(row[key]) for key in (name, f"{name}_error"))
    return f"{value:.{digits}f} +/- {error:.{digits}f}" if np.isfinite(value) else "not measured"


def describe_prospects(found: xr.Dataset) -> Iterator[str]:
    """A ranked table if there are several, and each verdict."""
    rows = ranked(found)
    if len(rows) > 1:
        lines = [("rank", "prospect", "probability", "1/Qp", "t* (ms)")]
        for rank, (name, row) in enumerate(rows, 1):
            odds = "flagged" if row["flagged"] else f"{float(row['probability']):.2f}"
            lines.append(
                (str(rank), name[:40], odds, _with_error(row, "inverse_qp"), _with_error(row, "t_star", 1e3, 2))
            )
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        yield from ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    for name, row in rows:
        yield f"{name}: {row['verdict'].item()}" if len(rows) > 1 else row["verdict"].item()


def _checks(name: str, row: xr.Dataset, exhibits: Exhibits | None) -> Iterator[_Check]:
    if exhibits is None:
        yield _Check(f"{name}not tested", False, row["verdict"].item())
        return
    reason = int(row["flag_reason"])
    above = abs(float(row["t_star_above"])) > 3 * float(row["t_star_above_error"])
    yield _Check(
        f"{name}null trials", reason != 1, f"The test was repeated at {int(row['null_trials'])} other places and times."
    )
    yield _Check(
        f"{name}planted t*", reason != 2, f"Of 4 ms planted in these gathers it finds {float(row['recovered']):.0%}."
    )
    yield _Check(
        f"{name}overburden",
        not above,
        f"Above the target the outline shows a t* of {_with_error(row, 't_star_above', 1e3, 2)} ms"
        + (", as under a gas cloud. That has been taken off." if above else "."),
    )
    yield _Check(
        f"{name}amplitudes",
        exhibits.true_amplitude,
        f"The target's own reflection dims what lies below as a t* of {1e3 * float(row['transmission_t_star']):.2f} ms "
        "would. That has been taken off."
        if exhibits.true_amplitude
        else "The data are taken to have had AGC, so only the slopes of their spectra count.",
    )
    if reason in (3, 4):
        yield _Check(f"{name}evidence", False, row["verdict"].item())


def _pictures(row: xr.Dataset, exhibits: Exhibits) -> Iterator[Shown]:
    yield shown(
        partial(pictures.plot_amplitude_map, exhibits), "The outline on the target's amplitude, where it was read."
    )
    yield shown(
        partial(pictures.plot_flattened_section, exhibits),
        "The stack of the gathers that were read, flattened on the horizon. Red lines mark the outline, and blue bars "
        "the two windows.",
    )
    yield shown(
        partial(pictures.plot_prospect_spectra, exhibits),
        "Mean spectra of the stack, and the step that each band takes at the outline: below over above, inside over "
        "outside. Attenuation makes it fall with frequency.",
        wide=True,
    )
    yield shown(
        partial(pictures.plot_null_trials, exhibits),
        f"The shadow gives a t* of {_with_error(row, 't_star', 1e3, 2)} ms, and 1/Qp "
        f"{_with_error(row, 'shadow_inverse_qp')}. The trials are scaled to the prospect's own precision.",
    )
    if exhibits.gathers is not None:
        beds = ", less the beds that it shares with the surroundings" if exhibits.without_beds else ""
        yield shown(
            partial(pictures.plot_modelled_gathers, exhibits),
            f"A typical gather inside{beds}. The reflection gives 1/Qp {_with_error(row, 'reflection_inverse_qp')}, "
            f"and {_with_error(row, 'duration', 1e3, 1)} ms through the target.",
        )


def render_prospects(
    found: xr.Dataset, exhibits: Mapping[str, Exhibits | None], title: str, notes: Sequence[str]
) -> str:
    """`exhibits` are by the names that `ranked` gives."""
    rows = ranked(found)
    checks: list[_Check] = []
    sections = []
    for name, row in rows[:MOST_SHOWN]:
        checks += _checks(f"{name}: " if len(rows) > 1 else "", row, exhibits[name])
        if (own := exhibits[name]) is not None:
            sections.append((name if "prospect" in found.coords else "The evidence", list(_pictures(row, own))))
    if len(rows) > MOST_SHOWN:
        notes = [*notes, f"Only the first {MOST_SHOWN} prospects have checks and pictures here."]
    return page(
        title,
        findings=[
            (f"{rank}. {name}" if len(rows) > 1 else name, row["verdict"].item())
            for rank, (name, row) in enumerate(rows, 1)
        ],
        checks=checks,
        notes=notes,
        sections=sections,
        recipe="\n".join(describe_recipe(recorded_steps(found))),
    )
