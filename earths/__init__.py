"""Known earths for tests and benchmarks, with solvers that share nothing with favoflow's own."""

from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"  # public data and independent answers; may be absent
