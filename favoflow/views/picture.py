"""Matplotlib figures: those that pyplot shows, and those that only go into a page."""

import io
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from matplotlib.figure import Figure

MOST_UNSEEN = 16  # figures that pyplot keeps where there is no screen; it warns from 20 on
_offscreen = ContextVar("offscreen", default=False)
_unseen: list[weakref.ref] = []


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        return as_png(self)

    def _ipython_display_(self) -> None:
        """As a cell's value it is shown here, and so not a second time by pyplot's inline backend."""
        import matplotlib.pyplot as plt
        from IPython.display import display_png

        if "inline" in plt.get_backend():
            plt.close(self)
        display_png(as_png(self), raw=True)


@contextmanager
def offscreen() -> Iterator[None]:
    """Within this, plots stay unknown to pyplot."""
    token = _offscreen.set(True)
    try:
        yield
    finally:
        _offscreen.reset(token)


def pyplot_figure(size: tuple[float, float]) -> Figure:
    """A figure for `plt.show()`. Windows can only be made on the main thread."""
    if _offscreen.get() or threading.current_thread() is not threading.main_thread():
        return Picture(size, layout="constrained")
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=size, layout="constrained", FigureClass=Picture)
    # A batch job that saves thousands of pictures must not hold them all. A closed figure can still be saved.
    if plt.get_backend().lower() == "agg":
        _unseen.append(weakref.ref(figure))
        if len(_unseen) > MOST_UNSEEN and (oldest := _unseen.pop(0)()) is not None:
            plt.close(oldest)
    return figure


def as_png(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=96, metadata={"Software": None})
    return content.getvalue()
