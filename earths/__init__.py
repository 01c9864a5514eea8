"""Known earths for tests and benchmarks, with solvers that share nothing with favoflow's own."""
