"""Thin random beds within the layers of a synthetic survey, which change from place to place as real ones do."""

from typing import Annotated, NamedTuple

import numpy as np
import pydantic

from favoflow.errors import FavoflowError
from favoflow.labelled.validation import Number, Options, Positive

MOST_BEDS = 5000
WAVES = 24  # cosines in the part of each bed that changes sideways
# How ln Vp, ln Vs and ln density vary for a unit variation of Vp, from three independent causes. It is the Cholesky
# factor of round figures like those of clastic wells: Vs varies 1.6 times as much as Vp and follows it with a
# correlation of 0.8, and density varies 0.4 times as much, with a correlation of 0.3.
MIXING = np.array([[1.0, 0.0, 0.0], [1.28, 0.96, 0.0], [0.12, 0.0, 0.38]])


class Beds(Options):
    variation: Annotated[Number, pydantic.Field(gt=0, le=0.08)] = 0.04  # the standard deviation of ln Vp
    thickness: Positive = 9.0  # m, on average
    persistence: Annotated[Number, pydantic.Field(ge=0, le=1)] = 0.55  # the share of the variance that is everywhere
    reach: Positive = 300.0  # m, over which the rest loses its correlation to 1 / e


class Column(NamedTuple):
    """The beds under one gather, down to the half-space."""

    layers: np.ndarray
    materials: np.ndarray
    thickness: np.ndarray  # m
    factors: np.ndarray  # (bed, 3), on Vp, Vs and density


class FineBeds:
    """Each layer is cut into the same beds everywhere, and they thin and thicken with it."""

    def __init__(self, beds: Beds, thickness: np.ndarray, seed: int) -> None:
        """For layers of about this `thickness` (m), without the half-space."""
        counts = np.maximum(np.rint(thickness / beds.thickness), 1)
        if counts.sum() > MOST_BEDS:
            raise FavoflowError(f"the layers make over {MOST_BEDS:,} beds, the limit; give thicker beds")
        random = np.random.default_rng([seed % 2**32, 1])
        self.beds = beds
        # The base of each bed, as a share of its layer's thickness.
        self.bases = [np.append(np.sort(random.random(int(count) - 1)), 1) for count in counts]
        self.first = np.cumsum([0, *counts]).astype(int)
        self.everywhere = random.standard_normal((self.first[-1], 3))
        # Cosines whose wavenumbers have this Cauchy distribution add up to a field with the covariance exp(-r / reach).
        shape = (*self.everywhere.shape, WAVES)
        self.wavenumbers = random.standard_normal((*shape, 2)) / (
            beds.reach * np.abs(random.standard_normal((*shape, 1)))
        )
        self.phases = random.uniform(0, 2 * np.pi, shape)

    def __call__(self, place: np.ndarray, materials: np.ndarray, thickness: np.ndarray) -> Column:
        """At a `place` (m). `materials` and `thickness` are on (layer, part), as `Earth.layer_models` gives them."""
        local = np.sqrt(2 / WAVES) * np.cos(self.wavenumbers @ place + self.phases).sum(axis=-1)
        causes = np.sqrt(self.beds.persistence) * self.everywhere + np.sqrt(1 - self.beds.persistence) * local
        factors = np.exp(self.beds.variation * causes.clip(-3, 3) @ MIXING.T)
        parts = []
        for layer, bases in enumerate(self.bases):
            upper, lower = thickness[layer]
            bases = bases * (upper + lower)
            edges = np.union1d([0, upper], bases)
            middles = (edges[1:] + edges[:-1]) / 2
            own = factors[self.first[layer] + np.searchsorted(bases[:-1], middles)]
            part = (middles > upper).astype(int)
            parts.append((np.full(part.size, layer), materials[layer, part], np.diff(edges), own))
        present = thickness[-1] > 0
        last = np.full(present.sum(), len(self.bases))
        parts.append((last, materials[-1, present], thickness[-1, present], np.ones((last.size, 3))))
        return Column(*(np.concatenate(each) for each in zip(*parts, strict=True)))
