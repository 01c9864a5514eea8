"""Stop a job partway, as Ctrl-C would."""

import dask
import pytest

SIX_BLOCKS = {"block_memory": "30kB"}  # of the fixture `small`


class Stop(Exception):
    pass


def stop_after(blocks):
    def progress(done, _):
        if done >= blocks:
            raise Stop

    return progress


def stopped(function, *arguments, after=2, **options):
    with pytest.raises(Stop), dask.config.set(num_workers=1):
        function(*arguments, progress=stop_after(after), **options)


def found_done(function, *arguments, **options):
    """How many blocks a call finds in place."""
    counts = []
    function(*arguments, progress=lambda done, _: counts.append(done), **options)
    return counts[0]
