"""Writers of other programs' formats, made from their descriptions and not from favoflow's readers."""

import numpy as np


def zmap(values, west, south, step, comment="a grid", width=15, null=-99999.0):
    """`values` is (east, north)."""
    columns, rows = values.shape
    lines = [f"! {comment}", "@top HEADER   ,   GRID, 4", f"  {width}, {null:.1f},   , 2, 1"]
    lines += [f"{rows}, {columns}, {west}, {west + step * (columns - 1)}, {south}, {south + step * (rows - 1)}"]
    lines += ["0.0, 0.0, 0.0", "@", "+ Grid data starts after this line"]
    for column in np.nan_to_num(values, nan=null)[:, ::-1]:
        lines += ["".join(f"{value:{width}.2f}" for value in column[start : start + 4]) for start in range(0, rows, 4)]
    return "\n".join(lines) + "\n"


def irap(values, x, y, step, rotation):
    columns, rows = values.shape
    lines = [f"-996 {rows} {step} {step}", f"{x} {x + step * (columns - 1)} {y} {y + step * (rows - 1)}"]
    lines += [f"{columns} {rotation} {x} {y}", "0 0 0 0 0 0 0"]
    flat = np.nan_to_num(values, nan=9999900).T.ravel()
    lines += [" ".join(f"{value:.4f}" for value in flat[start : start + 6]) for start in range(0, flat.size, 6)]
    return "\n".join(lines) + "\n"


def iesx(picks, name="Top A", unit="ms"):
    lines = [f"PROFILE {name:<17}TYPE 1  4 {'made up':<45}3d_ci7m.ifdf     m  {unit}", "SNAPPING PARAMETERS 5     0 1"]
    lines += [
        f"{x:16.8E}{y:16.8E}{98 + at:3d} 14{z:9.2f}{at:10.2f}{at:10.2f}{at:5d}{3.4028235e38:14.7E} I{7:7d} XX"
        for at, (x, y, z) in enumerate(picks)
    ]
    return "\n".join([*lines, "EOD"]) + "\n"


def earthvision(picks, unit="milliseconds"):
    lines = ["# Type: scattered data", "# Version: 6", "# Format: free", "# Field: 1 x", "# Field: 2 y"]
    lines += [f"# Field: 3 z {unit}", "# Field: 4 lineid non-numeric", "# Units: meters", "# End:"]
    return "\n".join(lines + [f"{x:.2f} {y:.2f} {z:.2f} L7" for x, y, z in picks]) + "\n"


def petrel_table(title, unit_line, headings, rows):
    lines = [f"# Petrel {title}", "# Unit in X and Y direction: m", unit_line, "VERSION 1", "BEGIN HEADER", *headings]
    cells = [" ".join(f'"{cell}"' if isinstance(cell, str) else f"{cell:.2f}" for cell in row) for row in rows]
    return "\n".join([*lines, "END HEADER", *cells]) + "\n"


def petrel_path(depth, inclination, azimuth, tvd, east, north, factor=1.0):
    """Depths are in m / `factor`."""
    unit = "m" if factor == 1 else "ft"
    lines = ["# WELL TRACE FROM PETREL", "# WELL NAME:              A-1"]
    lines += ["# WELL HEAD X-COORDINATE: 500100.50 (m)", "# WELL HEAD Y-COORDINATE: 6000200.25 (m)"]
    lines += [f"# WELL DATUM (KB, Kelly bushing, from MSL): {25 / factor:.4f} ({unit})"]
    lines += ["# MD AND TVD ARE REFERENCED (=0) AT WELL DATUM AND INCREASE DOWNWARDS", "# ANGLES ARE GIVEN IN DEGREES"]
    lines += ["# DX DY ARE GIVEN IN GRID NORTH IN m-UNITS", f"# DEPTH (Z, tvd_z) GIVEN IN {unit}-UNITS", "#" + "=" * 60]
    lines += ["   MD   X   Y   Z   TVD   DX   DY   AZIM_TN   INCL   DLS   AZIM_GN", "#" + "=" * 60]
    columns = [depth / factor, 500100.5 + east, 6000200.25 + north, (25 - tvd) / factor, tvd / factor, east, north]
    columns += [azimuth + 2, inclination, 0 * depth, azimuth]
    return "\n".join(lines + [" ".join(f"{cell:.4f}" for cell in row) for row in np.column_stack(columns)]) + "\n"


def petrel_wavelet(lags, values):
    """Its times count from the first sample."""
    lines = ["WAVELET-NAME  Ricker 25", f"WAVELET-TFS   {lags[0]:.4f}", f"SAMPLE-RATE   {lags[1] - lags[0]:.4f}"]
    lines += ["WAVELET-DESC  made up", "   Sample rate: 0.004 seconds", "EOH"]
    lines += [f"{lag - lags[0]:12.2f} {value:14.8f}" for lag, value in zip(lags, values, strict=True)]
    return "\n".join([*lines, "EOD"]) + "\n"


def hampson_russell(lags, values):
    step = lags[1] - lags[0]
    lines = [
        "A wavelet",
        "#STRATA_WPARAMS",
        f"~SR {step:g}",
        f"~TZ {1 - lags[0] / step:.0f}",
        f"~NS {len(lags)}",
        "~PR 0",
    ]
    return "\n".join(lines + [f"{value:14.8f}" for value in values]) + "\n"


def las3(sections, well="A-1"):
    """`sections` has the curves and rows of each title."""
    lines = ["~Version", "VERS. 3.0 :", "WRAP. NO :", "DLM . COMMA :", "~Well", "NULL. -999.25 :", f"WELL. {well} :"]
    for title, (curves, _) in sections.items():
        lines += [f"~{title}_Definition", *(f"{curve} : {{F}}" for curve in curves)]
    for title, (_, rows) in sections.items():
        lines += [f"~{title}_Data | {title}_Definition", *(",".join(f"{cell:.4f}" for cell in row) for row in rows)]
    return "\n".join(lines) + "\n"
