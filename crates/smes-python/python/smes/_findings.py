"""What the stability analysis finds."""

from __future__ import annotations

from dataclasses import dataclass, field

from ._stored import Stored
from ._values import Array


@dataclass(frozen=True)
class Verdict(Stored):
    """A scheme's stability on a list of eigenvalues. It is true if the scheme is stable.

    Attributes:
        is_stable: Whether every mode that decays in the model decays under the scheme.
        margin: The decades by which the largest amplification among those modes lies below 1.
        statuses: For each eigenvalue, "stable", "unstable" or "marginal": a slow mode that
            does not decay in the model.
        summary: The verdict in words.
    """

    is_stable: bool
    margin: float
    statuses: list[str]
    summary: str

    def __bool__(self) -> bool:
        return self.is_stable

    def __str__(self) -> str:
        return self.summary


@dataclass(frozen=True)
class Proof(Stored):
    """A scheme's stability on a whole set of eigenvalues. It is true if stability is proved.

    Where the factor comes too close to 1 to decide, both attributes are None.

    Attributes:
        log10_bound: The logarithm of a bound below 1 that holds throughout the set.
        counterexample: An eigenvalue in the set at which the scheme is unstable.
    """

    log10_bound: float | None
    counterexample: complex | None

    @property
    def is_stable(self) -> bool:
        """Whether stability is proved."""
        return self.log10_bound is not None

    def __bool__(self) -> bool:
        return self.is_stable


@dataclass(frozen=True, eq=False)
class Island(Stored):
    """A connected part of the stable set.

    Attributes:
        centre: A point inside it.
        log10_radius: The logarithm of its size.
        boundary: A closed curve of complex numbers; the centre alone, if its shape is lost in
            rounding.
    """

    centre: complex
    log10_radius: float
    boundary: Array = field(repr=False)
