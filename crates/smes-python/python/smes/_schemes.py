"""Fixed-step schemes: values that are run, analysed and drawn."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._findings import Island, Proof, Verdict
from ._stored import Stored
from ._tableau import Tableau, native_tableau
from ._values import Array, Pair, numbers, pair, pairs, real


class Scheme(Stored):
    """What all schemes share. Give one to a solve as its `method`, for fixed steps.

    One macro step multiplies a solution of y' = λy by the amplification factor G(λ), and the
    scheme is stable where |G| < 1. Bad parameters and eigenvalues raise ValueError.
    """

    _native: _native.Scheme

    def __init__(self) -> None:
        raise TypeError("make a Plain, Stabilized, Projective or Multirate scheme")

    @property
    def method(self) -> Tableau:
        """The method of the large step."""
        return Tableau._of(self._native.parameters[1])

    @property
    def step(self) -> float:
        """The macro step Δ."""
        return self._native.parameters[2]

    @property
    def epsilon(self) -> float:
        """The ratio ε of a small step to the macro step."""
        return self._native.parameters[3]

    @property
    def small_steps(self) -> int:
        """The number N of small steps."""
        return self._native.parameters[4]

    @property
    def evaluations_per_step(self) -> int:
        """The cost of a macro step, in calls of the function."""
        return self._native.evaluations_per_step

    def log10_amplification(self, eigenvalues: ArrayLike) -> Array:
        """log10 |G| at each eigenvalue, in their shape. It neither overflows nor underflows."""
        array = numbers(eigenvalues, "eigenvalues")
        factors = self._native.log10_amplification(array.astype(complex).ravel())
        return factors.reshape(array.shape)[()]

    def amplification(self, eigenvalues: ArrayLike) -> Array:
        """|G| at each eigenvalue, in their shape."""
        with np.errstate(over="ignore", under="ignore"):
            return 10.0 ** self.log10_amplification(eigenvalues)

    def factor(self, eigenvalues: ArrayLike) -> Array:
        """The complex G at each eigenvalue. Its angle against Δ · Im λ is the phase error."""
        array = numbers(eigenvalues, "eigenvalues")
        return self._native.factor(array.astype(complex).ravel()).reshape(array.shape)[()]

    def verdict(self, eigenvalues: ArrayLike) -> Verdict:
        """Judges a list of eigenvalues."""
        return Verdict(*self._native.verdict(pairs(eigenvalues)))

    def prove_segment(self, start: complex, end: complex) -> Proof:
        """Judges all eigenvalues on a line between two, by bounds and not by samples."""
        return _proof(self._native.prove_segment(pair(start), pair(end)))

    def prove_rectangle(self, re: Pair, im: Pair) -> Proof:
        """The same for all whose real and imaginary parts lie in these ranges."""
        return _proof(self._native.prove_rectangle(_range(re), _range(im)))

    def prove_disc(self, centre: complex, radius: float) -> Proof:
        """The same for a disc."""
        return _proof(self._native.prove_disc(pair(centre), radius))

    def real_intervals(self) -> list[Pair]:
        """The stable intervals of the real axis."""
        return self._native.real_intervals()

    def islands(self) -> list[Island]:
        """The connected parts of the stable set. A fringe of over 20,000 tiny ones is left out."""
        islands = []
        for centre, log10_radius, points in self._native.islands():
            boundary = np.append(points, points[0] if len(points) else complex(*centre))
            islands.append(Island(complex(*centre), log10_radius, boundary))
        return islands

    def __repr__(self) -> str:
        fields = self._plain_fields()
        more = {"plain": (), "multirate": ("targets",)}.get(
            fields["kind"], ("epsilon", "small_steps")
        )
        values = "".join(f", {name}={fields[name]!r}" for name in ("step", *more))
        return f"{type(self).__name__}({self.method.name.lower()!r}{values})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scheme) and self._plain_fields() == other._plain_fields()

    def __hash__(self) -> int:
        return hash(self._native.parameters[2:5])

    def _plain_fields(self) -> dict[str, Any]:
        kind, _, step, epsilon, small_steps, targets = self._native.parameters
        return {
            "kind": kind,
            "method": self.method,
            "step": step,
            "epsilon": epsilon,
            "small_steps": small_steps,
            "targets": [complex(*target) for target in targets],
        }

    def _restore(self, fields: dict[str, Any]) -> None:
        kind, method, step = fields["kind"], fields["method"], fields["step"]
        if kind == "multirate":
            self._native = _native.Scheme.of_targets(method._native, step, pairs(fields["targets"]))
        else:
            self._native = _equal_steps(
                kind, method, step, fields["epsilon"], fields["small_steps"]
            )


class Plain(Scheme):
    """The method alone, with no small steps."""

    def __init__(self, method: Tableau | str, step: float):
        self._native = _equal_steps("plain", method, step, 0.0, 0)


class Stabilized(Scheme):
    """N small steps of the method, each of length εΔ, and then one large step for the rest of Δ.

    >>> scheme = Stabilized("euler", step=0.2, epsilon=1e-6, small_steps=70)
    >>> scheme.verdict([-1, -1e6]).is_stable
    True
    """

    def __init__(self, method: Tableau | str, step: float, epsilon: float, small_steps: int):
        self._native = _equal_steps("stabilized", method, step, epsilon, small_steps)


class Projective(Scheme):
    """N small Euler steps of length εΔ before every stage. It suits methods of several stages."""

    def __init__(self, method: Tableau | str, step: float, epsilon: float, small_steps: int):
        self._native = _equal_steps("projective", method, step, epsilon, small_steps)


class Multirate(Scheme):
    """A projective scheme whose small steps each remove one target: an eigenvalue, or a pair.

    On a `Split` system they call only the fast part. There can be up to 128 targets.
    """

    def __init__(self, method: Tableau | str, step: float, targets: ArrayLike):
        self._native = _native.Scheme.of_targets(native_tableau(method), step, pairs(targets))

    @staticmethod
    def for_segments(
        method: Tableau | str,
        step: float,
        segments: Iterable[tuple[complex, complex]],
        contraction: float = 1e-3,
    ) -> Multirate:
        """Chooses targets so that a macro step shrinks all modes on these lines by `contraction`.

        >>> scheme = Multirate.for_segments("rk4", 0.1, [(-2e6, -5e5)])
        >>> scheme.prove_segment(-2e6, -5e5).is_stable
        True
        """
        scheme, lines = object.__new__(Multirate), [(pair(a), pair(b)) for a, b in segments]
        scheme._native = _native.Scheme.for_segments(
            native_tableau(method), step, lines, contraction
        )
        return scheme

    @property
    def targets(self) -> Array:
        """The eigenvalues that the small steps aim at, in their order."""
        return np.array(self._plain_fields()["targets"], complex)


KINDS = {kind.__name__.lower(): kind for kind in (Plain, Stabilized, Projective, Multirate)}


def scheme_of(native: _native.Scheme) -> Scheme:
    scheme = object.__new__(KINDS[native.parameters[0]])
    scheme._native = native
    return scheme


def _equal_steps(
    kind: str, method: Tableau | str, step: float, epsilon: float, small_steps: int
) -> _native.Scheme:
    if small_steps < 0:
        raise ValueError(f"small_steps must not be negative, as {small_steps} is")
    return _native.Scheme(kind, native_tableau(method), step, epsilon, small_steps)


def _proof(found: tuple[float | None, Pair | None]) -> Proof:
    return Proof(found[0], None if found[1] is None else complex(*found[1]))


def _range(ends: Pair) -> Pair:
    low, high = sorted(real(end, "a range's end") for end in ends)
    return low, high
