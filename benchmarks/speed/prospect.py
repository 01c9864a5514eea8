"""The prospect test on one field-like survey of 256 gathers, beside the release's layer fit of them, on one core."""

from benchmarks import release, timing
from earths import prospects


def jobs(case):
    import warnings

    import favoflow as ff

    warnings.simplefilter("ignore")
    if hasattr(ff, "assess_prospect"):
        return {
            "survey": lambda: ff.assess_prospect(case.gathers, case.outline, case.horizon, case.model, case.wavelet)
        }
    return {"survey": lambda: ff.fit_layer(case.gathers, case.model, case.wavelet, horizon=case.horizon)}


if __name__ == "__main__":
    timing.use_one_core()
    times = release.best_times(jobs, prospects.survey(5001), rounds=2)["survey"]
    row = f"{times['today']:.1f}", f"{times['release']:.1f}", f"{times['today'] / times['release']:.2f}"
    timing.print_table(("assess_prospect, s", "the release's fit_layer, s", "ratio"), [row])
