"""Accuracy of the well tie. Name some of the tables as arguments, or none for all."""

import itertools
import sys
import warnings

import numpy as np

import favoflow as ff
from earths import SHARED, models, point_source, wells


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def bend(times):
    """A wrong checkshot: up to 3% of stretch, and then of squeeze."""
    return 0.008 * np.cos(2 * np.pi * (times - 1.6) / 1.7) + 0.01 * (times - 1.6)


def drawn(seed, count=1, logged=(0, 9), bent=False, gains=0.0, options=None, **made):
    """The errors of one tie of `count` wells, and the errors that it states."""
    generator = np.random.default_rng(seed)
    phase, scale = generator.uniform((-180, 0.1), (180, 1000))
    scale *= 1 + generator.uniform(-gains, gains, len(made.get("angles", range(3))))
    shifts = generator.uniform(-0.025, 0.025, count)
    seeds = seed + 1000 * np.arange(count)
    late = [lambda times, shift=shift: shift + bent * bend(times) for shift in shifts]
    gathers = [
        wells.traces(each, phase=phase, scale=scale, shift=shift, **made)
        for each, shift in zip(seeds, late, strict=True)
    ]
    logs = [wells.between(wells.well(each, crossline=200 + 2 * at), *logged) for at, each in enumerate(seeds)]
    tie = ff.tie_well(wells.side_by_side(gathers), logs, **options or {})
    first = tie.isel(well=0, missing_dims="ignore")
    times = logs[0].time.values
    return {
        "phase": (tie.phase.values - phase + 180) % 360 - 180,
        "phase_error": tie.phase_error.values,
        "scale": 100 * (tie.scale.values / scale - 1),
        "scale_error": 100 * tie.scale_error.values / scale,
        "time": 1e3 * rms(first.log_time.values[: times.size] - times - late[0](times)),
        "tied": float(tie.tied.mean()),
    }


def recovery(count=20):
    short, smooth = {"logged": (1.45, 1.75), "peak": 11}, {"signal_to_noise": 2, "smoothing": 5.0, "gains": 0.12}
    cases = {
        "no noise": {"signal_to_noise": None},
        "S/N 5": {},
        "S/N 2": {"signal_to_noise": 2},
        "S/N 2, smooth over 5°, gains 12% out; 6 angles": smooth | {"angles": np.linspace(0, 40, 6)},
        "the same; 41 angles": smooth | {"angles": np.linspace(0, 40, 41)},
        "times bent by up to 4%": {"bent": True},
        "the same, `largest_stretch=0`": {"bent": True, "options": {"largest_stretch": 0}},
        "0.3 s of logs at 11 Hz": short,
        "four such wells": short | {"count": 4},
    }
    heading("case", "phase: RMS error, stated", "scale: RMS error, stated", "log times", "beat chance")
    for name, case in cases.items():
        ties = [drawn(seed, **{"signal_to_noise": 5} | case) for seed in range(100, 100 + count)]
        sizes = {key: rms([tie[key] for tie in ties]) for key in ties[0]}
        phase, scale = (f"{sizes[key]:.1f}, {sizes[key + '_error']:.1f}" for key in ("phase", "scale"))
        row(name, f"{phase}°", f"{scale}%", f"{sizes['time']:.1f} ms", f"{np.mean([tie['tied'] for tie in ties]):.0%}")


def unrelated_pairs(count):
    """Names, each with pairs of gathers and a well that has nothing to do with them."""
    for name, logged, peak in (("0.8 s of logs at 25 Hz", (0, 9), 25), ("0.3 s at 11 Hz", (1.45, 1.75), 11)):
        yield (
            name,
            [
                (wells.traces(seed, signal_to_noise=5, peak=peak), wells.between(wells.well(seed + 5000), *logged))
                for seed in range(count)
            ],
        )
    if SHARED.exists():
        stacks = [SHARED / f"data/poseidon/{name}.sgy" for name in ("near", "mid", "far")]
        field = ff.open_gathers(stacks, angles=[12, 24, 36]).sel(inline=2992, crossline=2203).compute()
        logs = [wells.real(name) for name in ("Heimdal", "Boreas-1")]
        yield (
            "Heimdal and Boreas-1 on Poseidon, at wrong times",
            [
                (field, well.assign_coords(time=well.time - well.time.values[0] + top))
                for well, top in itertools.product(logs, np.linspace(0.9, 3.5, count // 2))
                if well.name != logs[1].name or abs(top - well.time[0]) > 0.1
            ],
        )


def chance(count=100):
    heading("unrelated logs", "ties", "pass")
    for name, pairs in unrelated_pairs(count):
        row(name, len(pairs), f"{np.mean([ff.tie_well(*pair).tied for pair in pairs]):.0%}")


def through_the_sand(count=4):
    """Each tie is made on one noisy gather, and its wavelet is used on four others."""
    folder = point_source.FOLDER
    well = ff.read_well(folder / "well.csv", folder / "checkshots.txt")
    heading("flattening", "overburden", "true 1/Qp", "mean error", "RMS error", "within the 90% interval")
    for law, overburden, attenuating in itertools.product(("smooth", "hyp"), (False, True), (False, True)):
        clean = point_source.angle_gathers(point_source.offset_gathers(attenuating, law, overburden), law)
        model = folder / ("model_ob100.csv" if overburden else "model.csv")
        errors, stated = [], []
        for seed in range(count):
            noisy = models.with_noise(clean.fillna(0).squeeze(), 5, (1, 5), seed).assign_coords(geometry=clean.geometry)
            noisy = noisy.where(clean.notnull().values)
            tie = ff.tie_well(noisy.isel(crossline=0), well)
            found = ff.fit_layer(noisy.isel(crossline=slice(1, None)), model, tie, "sand")
            errors += [found.inverse_qp.values - 0.05 * attenuating]
            stated += [found.inverse_qp_error.values]
        inside = np.mean(np.abs(errors) < 1.645 * np.array(stated))
        labels = law, "Q = 100" if overburden else "elastic", 0.05 * attenuating
        row(*labels, f"{np.mean(errors):+.3f}", f"{rms(errors):.3f}", f"{inside:.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FavoflowNote)
    for table in (recovery, chance, through_the_sand):
        if table.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            table()
