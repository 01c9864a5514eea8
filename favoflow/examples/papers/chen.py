"""Chen and Innanen, figure 4: impedances, density and inverse Q from a well's own synthetic gathers."""

import xarray as xr

from favoflow import physics
from favoflow.examples.papers import well_tests
from favoflow.examples.papers.claims import Claim, Outcome, figures
from favoflow.stages.methods.attenuation import invert_attenuation
from favoflow.views.plots import new_figure

PAPER = "Chen and Innanen"
NOISES, PAPER_REFERENCE = (5.0, 2.0), 1e4
PANELS = {
    "p_impedance": ("Ip", " (10⁶ kg/m²/s)", 1e6),
    "s_impedance": ("Is", " (10⁶ kg/m²/s)", 1e6),
    "density": ("density", " (kg/m³)", 1.0),
    "inverse_qp": ("1/Qp", "", 1.0),
    "inverse_qs": ("1/Qs", "", 1.0),
}


def true_logs(logs: xr.Dataset) -> xr.Dataset:
    """What `invert_attenuation` should find for these rocks."""
    values = logs["vp"] * logs["density"], logs["vs"] * logs["density"], logs["density"], 1 / logs["qp"], 1 / logs["qs"]
    return xr.Dataset(dict(zip(PANELS, values, strict=True)))


def well_test(well: xr.Dataset) -> Outcome:
    logs = well_tests.lossy_logs(well)
    wavelet = well_tests.wavelet()
    background = well_tests.starting_model(logs)
    truth = true_logs(logs)
    start = true_logs(background)
    figure, axes = new_figure(len(NOISES), len(PANELS), (12, 8), sharey=True, sharex="col")
    ratios = []
    for row, noise in zip(axes, NOISES, strict=True):
        gathers = well_tests.frequency_gathers(logs, physics.chen_reflectivity, noise)
        found = invert_attenuation(gathers, background, wavelet)
        ratios.append(well_tests.error_ratios(found, start, truth))
        for panel, (name, (label, units, unit)) in zip(row, PANELS.items(), strict=True):
            low, high = (found[f"{name}_{end}"] / unit for end in ("p10", "p90"))
            panel.fill_betweenx(found["time"], low, high, color="tab:red", alpha=0.15, linewidth=0, label="P10 to P90")
            traces = {"true": truth[name], "start": start[name], "found": found[name]}
            well_tests.draw_logs(panel, traces, "", label + units, unit)
        row[0].set(title=f"S/N {noise:g}", ylabel="two-way time (s)")
    axes[0, -1].legend(fontsize="small")
    gathers = well_tests.frequency_gathers(logs, physics.chen_reflectivity, NOISES[0], reference=PAPER_REFERENCE)
    far = invert_attenuation(gathers, background, wavelet, reference_frequency=PAPER_REFERENCE)
    far_ratio = well_tests.error_ratios(far, start, truth)["inverse_qp"]

    def claim(text: str, *names: str) -> Claim:
        result = "; ".join(f"{PANELS[name][0]} {figures(each[name] for each in ratios)}" for name in names)
        holds = all(each[name] < 0.98 for each in ratios for name in names)
        return Claim(PAPER, text, f"error over the start's at S/N 5, 2: {result}", holds)

    return figure, [
        claim("The impedances come out better than the starting model", "p_impedance", "s_impedance"),
        claim("So does 1/Qp, with the reference frequency at 30 Hz", "inverse_qp"),
        claim("So does 1/Qs", "inverse_qs"),
        Claim(
            PAPER,
            "Density is found less well than the impedances",
            f"error over the start's at S/N 5, 2: {figures(each['density'] for each in ratios)}",
            all(each["density"] > max(each["p_impedance"], each["s_impedance"]) for each in ratios),
        ),
        Claim(
            PAPER,
            "1/Qp is found with the paper's reference frequency, 10 kHz",
            f"error over the start's at S/N 5: {far_ratio:.2f}; the data narrow its prior by "
            f"{float(far['inverse_qp_narrowing'].mean()):.0%}",
            far_ratio < 0.98,
        ),
    ]
