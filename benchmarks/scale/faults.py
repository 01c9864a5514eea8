"""Seeded faults on disk and on moto. Usage: python -m benchmarks.scale.faults [COUNT [FIRST_SEED]]"""

import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

from benchmarks import timing
from tests import faults

ENDINGS = ("finished", "refused", "killed", "wrong")


def main(count=200, first=0):
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder, faults.trials(Path(folder)) as trials:
        for seed in range(first, first + count):
            try:
                counts[trials.trial(seed)] += 1
            except Exception:
                counts[(*faults.KINDS[seed % len(faults.KINDS)], "wrong")] += 1
                print(f"seed {seed}: {traceback.format_exc()}", file=sys.stderr, flush=True)
    rows = [(*kind, *(counts[(*kind, ending)] for ending in ENDINGS)) for kind in faults.KINDS]
    timing.print_table(("place", "fault", *ENDINGS), rows)
    return any(row[-1] for row in rows)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
