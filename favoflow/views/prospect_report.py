"""One HTML page on one or more prospects."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import xarray as xr

from favoflow.labelled.provenance import recorded_steps
from favoflow.stages.methods.prospect.exhibits import Exhibits
from favoflow.views import prospect as pictures
from favoflow.views.pages import Shown, page, shown
from favoflow.views.prospect_table import ranked, with_error
from favoflow.views.summary import describe_recipe

MOST_SHOWN = 12  # prospects get pictures, by rank


class _Check(NamedTuple):
    name: str
    passed: bool
    text: str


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
        f"Above the target the outline shows a t* of {with_error(row, 't_star_above', 1e3, 2)} ms"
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
    if reason in (3, 4, 5):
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
        f"The shadow gives a t* of {with_error(row, 't_star', 1e3, 2)} ms, and 1/Qp "
        f"{with_error(row, 'shadow_inverse_qp')}. The trials are scaled to the prospect's own precision.",
    )
    if exhibits.gathers is not None:
        beds = ", less the beds that it shares with the surroundings" if exhibits.without_beds else ""
        yield shown(
            partial(pictures.plot_modelled_gathers, exhibits),
            f"A typical gather inside{beds}. The reflection gives 1/Qp {with_error(row, 'reflection_inverse_qp')}, "
            f"and {with_error(row, 'duration', 1e3, 1)} ms through the target.",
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
