"""Hold a sample of a file's traces against what its headers say of them."""

import re

import numpy as np

from favoflow.errors import FavoflowError, note
from favoflow.io.segy.layout import Layout
from favoflow.io.segy.options import SegyOptions
from favoflow.io.segy.samples import IBM, IEEE, INTEGER, LARGEST_WEIGHT, WEIGHT_BYTE, as_floats, describe_format

DEPTH_CODES = (24, 25)  # at byte 29: depth-velocity pairs, and depth-domain seismic data
MOST_WORDS = 100_000  # samples that are looked at
FEWEST_MAGNITUDES = 200  # among as many IEEE floats, about 17 look like unnormalised IBM floats

_LENGTH = r"(?:M|METERS?|METRES?|FT|FEET)\b(?!/|\.?\s?SEC)"
_SAMPLING = r"SAMPL\w*\.? ?(?:INT\w*|RATE|STEP|INCREMENT)\W*"
_VERTICAL_UNIT = r"\b(?:Z|VERTICAL|SAMPLE) UNITS?\W*"
SAYS_DEPTH = re.compile(
    rf"DOMAIN\s*[:=]\s*DEPTH|\bDEPTH MIN\b|{_VERTICAL_UNIT}{_LENGTH}"
    rf"|(?:{_SAMPLING}|DEPTH (?:STEP|INTERVAL|INCREMENT)\W*)(?:[\d.]+ ?|(?<=\()){_LENGTH}"
)
SAYS_TIME = re.compile(
    rf"DOMAIN\s*[:=]\s*(?:TIME|TWT)|\bTIME MIN\b|\b(?:TO|IN) (?:TWO.WAY )?(?:TIME|TWT)\b|{_VERTICAL_UNIT}(?:MS|MILLI)"
    rf"|{_SAMPLING}[\d. ]*(?:MS|US|MILLI|MICRO)"
)
# These often stand in the history of data that were brought back to time.
HINTS_DEPTH = re.compile(r"\b\w?P(?:RE)?SDM\b|DEPTH.(?:DOMAIN|MIGRAT)\w*|\bIN DEPTH\b")


def check_domain(layout: Layout, traces: np.ndarray, options: SegyOptions) -> None:
    """Refuse data in depth, whose step in metres would be read as milliseconds."""
    if options.domain == "time":
        return
    name = layout.location.name
    codes = np.intersect1d(layout.field(traces, 29, 2), DEPTH_CODES)
    depth = SAYS_DEPTH.search(layout.text)
    time = SAYS_TIME.search(layout.text)
    if codes.size or (depth and not time):
        signs = [f"trace code {code} in byte 29" for code in codes]
        signs += [f"'{depth[0]}' in its text header"] if depth else []
        raise FavoflowError(
            f"{name} holds depth-domain data ({', '.join(signs)}), and favoflow works in two-way time; "
            "convert it to time, or if that label is wrong pass --domain time"
        )
    if depth and time:
        note(f"{name}: the text header says both '{depth[0]}' and '{time[0]}'; it is read as time, so check that")
    elif not time and (hint := HINTS_DEPTH.search(layout.text)):
        note(f"{name}: the text header mentions '{hint[0]}'; the traces are read as time, and are wrong if in depth")


def _flatness(words: np.ndarray, code: int) -> float:
    """The geometric over the arithmetic mean of the power spectrum. Misread samples fill the empty bands."""
    values = np.nan_to_num(as_floats(words, code), posinf=0, neginf=0)
    values = values / np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    power = np.mean(np.abs(np.fft.rfft(values * np.hanning(values.shape[1]))) ** 2, axis=0) + 1e-30
    return float(np.exp(np.log(power).mean()) / power.mean())


def _likelier_format(words: np.ndarray, code: int) -> int | None:
    """Another format of 4-byte samples, if the `words` (trace, sample) can hardly be of the format `code`."""
    live = words[words << 1 != 0]
    if live.size < 20:
        return None
    exponents = live >> 24 & 0x7F
    if code != INTEGER and np.mean(np.isin(live >> 24, (0, 0xFF))) > 0.99 and np.unique(live).size > 20:
        return INTEGER
    magnitudes = np.unique(live & 0x7FFFFFFF)
    # IBM floats are written with a first hexadecimal digit that is not 0. A twelfth of IEEE floats have a 0 there.
    unnormalised = np.mean(magnitudes & 0xF00000 == 0)
    oscillates = 0.1 < np.mean(live >> 31) < 0.9
    if code == INTEGER:
        like_floats = oscillates and np.mean((exponents > 0x30) & (exponents < 0x50)) > 0.9
        return (IEEE if unnormalised else IBM) if like_floats else None
    if code == IBM:
        return IEEE if unnormalised > 0.01 and _flatness(words, IEEE) < 1.5 * _flatness(words, IBM) else None
    plenty = magnitudes.size >= FEWEST_MAGNITUDES and np.ptp(exponents) > 0
    return IBM if oscillates and plenty and not unnormalised else None


def check_samples(layout: Layout, traces: np.ndarray, options: SegyOptions) -> None:
    name = layout.location.name
    if layout.kind == "SEG-Y" and options.sample_format is None and layout.code in (IBM, IEEE, INTEGER):
        some = traces[:: 1 + len(traces) * layout.samples // MOST_WORDS, layout.header_size :]
        words = np.ascontiguousarray(some).view(layout.order + "u4").astype(np.uint32)
        if (other := _likelier_format(words, layout.code)) is not None:
            note(
                f"{name} is labelled {describe_format(layout.code)} and was read so, but its samples look like "
                f"{describe_format(other)}; if they are, every amplitude is wrong: pass --sample-format {other}"
            )
    weights = layout.field(traces, WEIGHT_BYTE, 2)
    if layout.weighted and weights.any():
        wild = f", but for N beyond {LARGEST_WEIGHT}" * bool(np.abs(weights).max() > LARGEST_WEIGHT)
        note(
            f"{name}: each trace is scaled by 2^-N, with N ({weights.min()} to {weights.max()}) from byte "
            f"{WEIGHT_BYTE}{wild}; if that byte holds something else, pass --ignore-weighting"
        )
