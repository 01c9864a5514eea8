"""What the command line shows while it works, and what it records of itself."""

import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from favoflow.io.credentials import redact


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    columns = (
        rich.progress.BarColumn(),
        rich.progress.TaskProgressColumn(),
        rich.progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    bar = rich.progress.Progress(label, *columns, console=console)
    task, reported = bar.add_task(label), 0

    def update(done: int, total: int) -> None:
        nonlocal reported
        if console.is_terminal:
            bar.start()
            bar.update(task, completed=done, total=total)
        elif total and 10 * done // total > reported:  # a log file gets a line for each tenth
            reported = 10 * done // total
            print(
                f"{label} {'#' * reported:.<10} {done / total:4.0%} ({done:,} of {total:,})",
                file=sys.stderr,
                flush=True,
            )

    try:
        yield update
    finally:
        if console.is_terminal:
            bar.stop()


def own_command() -> str:
    """This command, as one would type it to go on: with no credentials, and without starting afresh."""
    words, hide = ["favoflow"], False
    for word in sys.argv[1:]:
        flag, equals, value = word.partition("=")
        if hide:
            word = f"{flag}=..."
        elif flag.endswith("storage-option") and equals:
            word = f"{flag}={value.partition('=')[0]}=..."
        hide = flag.endswith("storage-option") and not equals
        words += [redact(word)] if word != "--overwrite" else []
    return shlex.join(words)


def say(lines: Iterable[str]) -> None:
    for line in lines:
        print(redact(line), flush=True)
