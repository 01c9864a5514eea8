"""Hampson-Russell's wavelets, also known as Strata's."""

import re

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.text.numbers import keyword_number, read_numbers


def read_wavelet(text: str, source: str) -> tuple[np.ndarray, np.ndarray]:
    """Lags (s) and amplitudes.

    ~SR is the sample interval in ms, ~TZ the sample at time zero, counted from 1, and ~NS the number of samples.
    """
    keys = list(re.finditer(r'(?m)^[ \t"]*~.*$', text))
    header = text[: keys[-1].end()] if keys else ""
    if len(re.findall("(?i)~NS", header)) > 1:
        raise FavoflowError(f"{source} holds several Hampson-Russell wavelets; export each to a file of its own")
    step, zero, count = (keyword_number(header, key, source) for key in ("~SR", "~TZ", "~NS"))
    amplitudes = read_numbers([text[len(header) :]], source, header.count("\n") + 1)
    if amplitudes.size != count:
        raise FavoflowError(
            f"{source} is a Hampson-Russell wavelet with {amplitudes.size} samples, but ~NS states {count:g}; "
            "if it is cut off, copy it again"
        )
    if not step > 0 or not 1 <= zero <= count:
        raise FavoflowError(
            f"{source} has ~SR {step:g} and ~TZ {zero:g}; give a step in ms, and a sample from 1 to ~NS"
        )
    if re.search(r"(?i)~(?:PR|RP)\W+[0.,]*[1-9]", header):
        note(f"{source} states a phase rotation (~PR); the samples are used as they stand, and are not turned again")
    return (np.arange(1, count + 1) - zero) * step / 1e3, amplitudes
