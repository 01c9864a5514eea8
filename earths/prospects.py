"""Field-like surveys with one bright prospect each, from the independent generator in the shared folder."""

import importlib.util
from functools import cache

import lasio
import numpy as np

from earths import SHARED

FEET = 304800  # m/s for a slowness of 1 us/ft


@cache
def generator():
    spec = importlib.util.spec_from_file_location("prospects", SHARED / "reference/prospects/prospects.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def logs(well):
    """Depth, Vp, Vs and density of "Heimdal 2" or "Heimdal 5" (Avseth, Mukerji and Mavko 2005), or of "Boreas-1"."""
    if well == "Heimdal 2":
        return generator().heimdal()
    path, p_wave, s_wave = {
        "Heimdal 5": ("heimdal/well_5.las", "VP", "VS"),  # which are slownesses
        "Boreas-1": ("poseidon/Boreas1Decim.las", "DTCO", "DTSM"),
    }[well]
    las = lasio.read(SHARED / "data" / path)
    return np.column_stack([las.index, FEET / las[p_wave], FEET / las[s_wave], 1e3 * las["RHOB"]])


def survey(seed, well="Heimdal 2", **changes):
    """Odd seeds attenuate."""
    return generator().prospect(seed, logs(well), **changes)


def true_t_star(case):
    durations = 2 * case.truth.thickness / case.truth.rock[..., 0]
    return case.truth.inverse_qp * float(durations.where(case.outline).mean())
