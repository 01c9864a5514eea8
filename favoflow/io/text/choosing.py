"""Choose one of the wells, runs or horizons that share a file."""

import re
from collections.abc import Iterable, Sequence

from favoflow.errors import FavoflowError

MOST_NAMED = 12


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def same_well(first: str, second: str) -> bool:
    """Whether two names can be of one well, as '15/9-F-11' and 'NO 15_9-F-11' can."""
    return _bare(first) in _bare(second) or _bare(second) in _bare(first)


def matching(wanted: Iterable[str], present: Sequence[str]) -> str | None:
    """The one of `present` that is `wanted`: exactly, or else but for case and punctuation."""
    for name in wanted:
        close = [each for each in present if each == name] or [each for each in present if _bare(each) == _bare(name)]
        if len(close) == 1:
            return close[0]
    return None


def choose(present: Sequence[str], wanted: Sequence[str], source: str, things: str) -> str:
    """Which of several `things` (a plural) to read. They are never merged."""
    if (found := matching(wanted, present)) is not None:
        return found
    names = ", ".join(repr(name[:60]) for name in present[:MOST_NAMED])
    more = f" and {len(present) - MOST_NAMED:,} more" * (len(present) > MOST_NAMED)
    absent = f", but no {wanted[0]!r}" if wanted else ""
    example = repr(present[0][:60])[1:-1]
    option = " or with name=" * (things in ("wells", "horizons"))
    raise FavoflowError(
        f"{source} holds the {things} {names}{more}{absent}; choose one as in '{source}#{example}'{option}"
    )
