"""An outline that was drawn on the map: saved, and tested."""

import csv
import io
import itertools
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

import favoflow
from favoflow.errors import FavoflowError, FavoflowNote
from favoflow.io.location import Location
from favoflow.views.viewer.survey import Survey

Corners = Sequence[tuple[float, float]]  # (inline, crossline)
LONGEST_NAME = 80


def outline_table(name: str, corners: Corners) -> bytes:
    if len(set(corners)) < 3:
        raise FavoflowError("an outline needs three corners or more; press Draw, and click them on the map")
    name = " ".join(name.split())[:LONGEST_NAME].lstrip("#=+-@ ") or "prospect"  # not a comment, nor a formula
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([("name", "inline", "crossline"), *((name, *at) for at in corners)])
    return text.getvalue().encode()


def save_outline(folder: Location, name: str, corners: Corners) -> Location:
    """Into a new file. Its name is ours, so nothing that is typed in a browser chooses where a file is written."""
    table = outline_table(name, corners)
    names = itertools.chain(["outline.csv"], (f"outline-{number}.csv" for number in itertools.count(2)))
    location = next(folder / each for each in names if (folder / each).info() is None)
    location.write(table)
    return location


def assess_outline(survey: Survey, name: str, corners: Corners, horizon: object) -> str:
    """The prospect test's verdict, with its notes."""
    if survey.gathers is None:
        raise FavoflowError("the prospect test needs gathers; give them to the viewer too")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", FavoflowNote)
        path = Path(folder) / "outline.csv"
        path.write_bytes(outline_table(name, corners))
        found = favoflow.assess_prospect(survey.gathers.data, path, horizon, survey.choices.model, survey.wavelet)
        verdict = str(found["verdict"].values.item())
    return "\n".join(
        [verdict, *dict.fromkeys(f"Note: {each.message}" for each in notes if each.category is FavoflowNote)]
    )
