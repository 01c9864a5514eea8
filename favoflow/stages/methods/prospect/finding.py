"""From one prospect's traces to its figures and its verdict."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from favoflow.inversion.prospect import evidence
from favoflow.inversion.prospect.assessment import Assessment, assess_shadow
from favoflow.inversion.prospect.bright_edge import on_bright_spot
from favoflow.inversion.prospect.evidence import Estimate
from favoflow.inversion.prospect.patches import Patches
from favoflow.stages.blockwise.gatherwise import one_thread
from favoflow.stages.methods.prospect.reflection import Reflection, ReflectionFit, guessed
from favoflow.stages.methods.prospect.region import Region, as_patches

USUAL_DURATION = 0.03  # s; with no model, the target is taken to be this thick in placing the windows and in the odds
FEWEST_TRIALS = 8
RECOVERED = 0.6, 1.4  # the share of a planted t* that must come back
DISAGREEMENT = 3.5  # errors
ESTIMATES = {
    "inverse_qp": ("1", "1/Qp of the target, over that of the same bed outside"),
    "t_star": ("s", "extra t* below the target"),
    "shadow_inverse_qp": ("1", "1/Qp from the shadow alone"),
    "reflection_inverse_qp": ("1", "1/Qp from the reflection alone"),
    "duration": ("s", "two-way time through the target"),
    "t_star_above": ("s", "extra t* above the target"),
}
FIGURES = {
    key: (units, text)
    for name, (units, label) in ESTIMATES.items()
    for key, text in ((name, label), (f"{name}_error", f"error of {label}"))
} | {
    "probability": ("1", "probability that the target attenuates"),
    "smallest_inverse_qp": ("1", "least 1/Qp that these data could have shown"),
    "smallest_t_star": ("s", "least t* that these data could have shown"),
    "recovered": ("1", "share of a planted t* that the test finds in these gathers"),
    "transmission_t_star": ("s", "t* for which the target's own reflection would have passed"),
    "null_trials": ("1", "number of other places and times at which the test was repeated"),
    "gathers": ("1", "number of gathers inside the outline that were used"),
    "area_share": ("1", "area of the bright spot that was tested, over that of the outline"),
    "flag_reason": (
        "1",
        "1 too few null trials, 2 planted t* not recovered, 3 negative t*, 4 reflection disagrees, 5 cloud above, "
        "6 not tested",
    ),
    "flagged": ("1", "1 where the errors cannot be trusted"),
}
REASONS = {
    1: "there is no room to repeat the test at other places, which checks its errors; give more of the survey",
    2: "the test does not recover a t* that is planted in these gathers; check the outline and the data around it",
    3: "the data below it are less attenuated than those around it, by more than chance gives; check the processing",
    4: "its reflection and its shadow disagree; check the wavelet, the model and the horizon",
    5: "something just above it casts a shadow too, as a gas cloud would; set a length that ends below that",
}
NOT_TESTED = 6


class Finding(NamedTuple):
    """Without `assessment` the prospect could not be tested, and the verdict says why."""

    figures: dict[str, float]
    verdict: str
    assessment: Assessment | None = None
    reflection: Reflection | None = None
    patches: Patches | None = None
    labels: tuple[np.ndarray, ...] = ()  # the inline of each of their rows, and the crossline of each column


def not_tested(cause: str) -> Finding:
    figures = dict.fromkeys(FIGURES, np.nan) | {"flagged": 1.0, "flag_reason": NOT_TESTED}
    return Finding(figures, f"Cannot be told: {cause}.")


def _flag_reason(assessment: Assessment, from_shadow: Estimate, from_reflection: Estimate) -> int:
    shadow = assessment.shadow
    apart = abs(from_shadow.value - from_reflection.value) / np.hypot(from_shadow.error, from_reflection.error)
    failed = (
        shadow.at_other_places.size < FEWEST_TRIALS,
        not RECOVERED[0] <= assessment.recovered <= RECOVERED[1],
        shadow.t_star < -DISAGREEMENT * shadow.null_error,
        apart > DISAGREEMENT,
        shadow.near_cloud and shadow.t_star > 0,
    )
    return next((reason for reason, has_failed in enumerate(failed, 1) if has_failed), 0)


@dataclass(frozen=True)
class ProspectTest:
    """All that the test of a prospect needs beside its traces."""

    region: Region
    times: np.ndarray  # s from the horizon
    start: float  # s: the survey's first sample
    angles: np.ndarray
    slant: np.ndarray
    period: float
    length: float
    fit: ReflectionFit | None
    wavelets: np.ndarray | None  # (angle, lag), if their scale is known
    duration: float | None
    true_amplitude: bool | None
    threshold: float
    confidence: float

    def __call__(self, windows: np.ndarray) -> Finding:
        one_thread()
        patches, kept = as_patches(self.region, windows, self.times, self.start, self.angles, self.slant, self.period)
        given = (patches.live & patches.inside).sum()
        expected = self.duration or (self.fit.duration if self.fit else USUAL_DURATION)
        patches = on_bright_spot(patches, (-self.period / 2, expected + self.period / 2))
        reflection = Reflection(Estimate(), Estimate())
        if self.fit is not None:
            reflection = self.fit(patches, float(np.nanmedian(self.region.top[self.region.inside])))
        if self.duration is not None and not reflection.inverse_qp.known:
            reflection = reflection._replace(duration=guessed(self.duration))
        duration = reflection.duration if reflection.duration.known else Estimate(USUAL_DURATION, 0.0)
        wavelets = None if self.wavelets is None else self.wavelets[kept]
        thickest = max(duration.value, self.duration or 0)
        assessment = assess_shadow(patches, thickest, self.length, wavelets, self.true_amplitude, self.region.name)
        figures = self._figures(assessment, reflection, duration)
        figures["gathers"] = float((patches.live & patches.inside).sum())
        figures["area_share"] = figures["gathers"] / given
        verdict = self._verdict(figures, assessment)
        if figures["area_share"] != 1:
            moved = f"its edge was moved to that of the bright spot, which has {figures['area_share']:.0%} of its area"
            verdict = f"{verdict[:-1]}; {moved}."
        return Finding(figures, verdict, assessment, reflection, patches, self.region.labels)

    def _figures(self, assessment: Assessment, reflection: Reflection, duration: Estimate) -> dict[str, float]:
        shadow = assessment.shadow
        value = shadow.t_star / duration.value
        from_shadow = Estimate(value, np.hypot(shadow.error, value * duration.error) / duration.value)
        inverse_qp = evidence.combined(from_shadow, reflection.inverse_qp)
        # Whether there is any attenuation is judged by the errors that there would be without it.
        against_none = evidence.combined(Estimate(value, shadow.null_error / duration.value), reflection.inverse_qp)
        smallest = evidence.smallest_detectable(against_none.error, self.threshold, self.confidence)
        reason = _flag_reason(assessment, from_shadow, reflection.inverse_qp)
        has_duration = reflection.duration.known
        estimates: dict[str, Any] = {
            "inverse_qp": inverse_qp if has_duration else Estimate(),
            "t_star": (shadow.t_star, shadow.error),
            "shadow_inverse_qp": from_shadow if has_duration else Estimate(),
            "reflection_inverse_qp": reflection.inverse_qp,
            "duration": reflection.duration,
            "t_star_above": shadow.overhead,
        }
        figures = {
            key: item
            for name, pair in estimates.items()
            for key, item in zip((name, f"{name}_error"), pair, strict=True)
        }
        return figures | {
            "probability": float(evidence.probability(*against_none, self.threshold)),
            "smallest_inverse_qp": smallest if has_duration else np.nan,
            "smallest_t_star": smallest * duration.value,
            "recovered": assessment.recovered,
            "transmission_t_star": assessment.transmission,
            "null_trials": shadow.at_other_places.size + shadow.at_other_times.size,
            "flag_reason": reason,
            "flagged": float(reason > 0),
        }

    def _verdict(self, figures: dict[str, float], assessment: Assessment) -> str:
        """One sentence. Only the first of its three kinds says 'attenuates'."""
        measured = f"the extra t* below it is {1e3 * figures['t_star']:.2f} +/- {1e3 * figures['t_star_error']:.2f} ms"
        limit = f"a t* of {1e3 * figures['smallest_t_star']:.2f} ms"
        if np.isfinite(figures["inverse_qp"]):
            measured = f"1/Qp is {figures['inverse_qp']:.3f} +/- {figures['inverse_qp_error']:.3f}, {measured}"
            limit = f"a 1/Qp of {figures['smallest_inverse_qp']:.3f}"
        odds = f"probability {np.clip(figures['probability'], 0.01, 0.99):.2f}"
        if figures["flagged"]:
            return f"Cannot be told: {REASONS[int(figures['flag_reason'])]}."
        if figures["probability"] >= self.confidence:
            return f"It attenuates more than its surroundings ({odds}): {measured}."
        if figures["probability"] <= 1 - self.confidence:
            return (
                f"It does not attenuate more than its surroundings ({odds}): {measured}, and {limit} would have shown."
            )
        mend = self._help(figures, assessment)
        return f"Cannot be told ({odds}): {measured}, and it takes {limit} to show; {mend} would help."

    def _help(self, figures: dict[str, float], assessment: Assessment) -> str:
        """What limits the test most."""
        if not assessment.true_amplitude:
            return "data without AGC"
        if abs(figures["t_star_above"]) > 2 * figures["t_star_above_error"]:
            return "a shorter length, which leaves out the anomaly above it,"
        if self.wavelets is None and abs(assessment.transmission) > assessment.shadow.null_error / 2:
            return "a wavelet of true scale, as from a well tie,"
        if min(end - start for start, end in (assessment.above, assessment.below)) < 0.5 * self.length:
            return "longer traces above and below it"
        if self.angles.size < 2:
            return "angle stacks"
        return (
            "a well, for the wavelet and the beds," if self.fit is None else "a greater length, or wider surroundings,"
        )
