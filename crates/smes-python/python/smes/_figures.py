"""The figures of stability: as files, in a notebook, on a matplotlib axis, and as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._schemes import Plain, Scheme
from ._stored import Stored
from ._tableau import Tableau
from ._values import Array, Pair, pairs

Drawable: TypeAlias = Scheme | Tableau | str


class _Figure(Stored):
    def __init__(
        self,
        schemes: Drawable | Iterable[Drawable],
        eigenvalues: ArrayLike = (),
        *,
        title: str | None = None,
        size: tuple[float, float] | None = None,
        legend: Sequence[str] = (),
        x_limits: tuple[float, float] | None = None,
        y_limits: tuple[float, float] | None = None,
    ):
        given = [schemes] if isinstance(schemes, Drawable) else schemes
        extent = {"size": size, "x_limits": x_limits, "y_limits": y_limits}
        self._restore(
            {
                "schemes": [one if isinstance(one, Scheme) else Plain(one, 1.0) for one in given],
                "eigenvalues": pairs(eigenvalues),
                "title": title,
                **{name: tuple(pair) for name, pair in extent.items() if pair is not None},
                "legend": [legend] if isinstance(legend, str) else list(legend),
            }
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Writes SVG, PNG or PDF, as the path ends. Raises ValueError or OSError."""
        self._native.save(path)

    def draw(self, ax: Any, **style: Any) -> Any:
        """Draws on a matplotlib axis, and returns that. The `style` goes to each scheme's lines."""
        names = [*self._given["legend"], *self._names()[len(self._given["legend"]) :]]
        for index, name in enumerate(names[: len(self._given["schemes"])]):
            self._draw(ax, index, {"color": f"C{index}", "label": name, **style})
        ax.set(**{f"{axis}lim": self._given.get(f"{axis}_limits") for axis in "xy"})
        return ax

    def _draw(self, ax: Any, index: int, style: dict[str, Any]) -> None:
        raise NotImplementedError

    def _plain(self, schemes: list[_native.Scheme], eigenvalues: list[Pair]) -> _native.Figure:
        raise NotImplementedError

    def _names(self) -> list[str]:
        return [f"{type(one).__name__}<{one.method.name}>" for one in self._given["schemes"]]

    def _eigenvalues(self) -> Array:
        return np.array([complex(*value) for value in self._given["eigenvalues"]], complex)

    def _repr_svg_(self) -> str:
        return self._native.svg()

    def _plain_fields(self) -> dict[str, Any]:
        return self._given

    def _restore(self, fields: dict[str, Any]) -> None:
        self._given = fields
        figure = self._plain([one._native for one in fields["schemes"]], fields["eigenvalues"])
        extent = fields.get("size"), fields.get("x_limits"), fields.get("y_limits")
        self._native = figure.with_look(fields["title"], extent, fields["legend"])


class Region(_Figure):
    """The stable set of a scheme, or of several. It shows itself in a notebook.

    >>> boundary = Region("euler").boundaries[0]
    >>> bool(abs(abs(boundary + 1) - 1).max() < 1e-6)
    True

    Args:
        schemes: A scheme, or a list to overlay. A tableau or a method's name gives its classical
            region, in z = hλ.
        eigenvalues: These are marked as stable or not.
        title: The text above the panels.
        size: The width and the height in pixels, which are points in a PDF.
        legend: Names for the schemes.
        x_limits, y_limits: The ends of the first panel's axes.
    """

    @property
    def boundaries(self) -> list[Array]:
        """A closed curve of complex numbers around each island: `plt.plot(z.real, z.imag)`."""
        return [island.boundary for one in self._given["schemes"] for island in one.islands()]

    def _plain(self, schemes: list[_native.Scheme], eigenvalues: list[Pair]) -> _native.Figure:
        return _native.Figure.region(schemes, eigenvalues)

    def _draw(self, ax: Any, index: int, style: dict[str, Any]) -> None:
        for island in self._given["schemes"][index].islands():
            ax.fill(island.boundary.real, island.boundary.imag, color=style["color"], alpha=0.2)
            ax.plot(island.boundary.real, island.boundary.imag, **style)
            style["label"] = None
        if index == 0:
            ax.plot(self._eigenvalues().real, self._eigenvalues().imag, "kx")
            ax.set(xlabel="Re λ", ylabel="Im λ", aspect="equal")


class Amplification(_Figure):
    """log10 |G| along the negative real axis. A scheme is stable below 0.

    The arguments are those of `Region`.
    """

    def _plain(self, schemes: list[_native.Scheme], eigenvalues: list[Pair]) -> _native.Figure:
        return _native.Figure.amplification(schemes, eigenvalues)

    def _draw(self, ax: Any, index: int, style: dict[str, Any]) -> None:
        scheme, values = self._given["schemes"][index], self._eigenvalues()
        rates, decades = np.transpose(scheme._native.along_real_axis())
        ax.plot(rates, decades, **style)
        if index == 0:
            ax.plot(abs(values), scheme.log10_amplification(values), "kx")
            ax.axhline(0, color="gray", linewidth=0.5)
            ax.set(xscale="log", xlabel="−λ", ylabel="log₁₀ |G|")


class StableMap(_Figure):
    """The pairs of a macro step Δ and a number N of small steps that are stable on `eigenvalues`.

    Each scheme keeps its method and its ε. `steps` has the least and the greatest Δ; by default a
    hundredth of the first scheme's, and ten times that scheme's. The rest is as for `Region`.

    Attributes:
        steps: The values of Δ.
        least_stable: For each scheme and each Δ, the N from which it is stable; NaN if none is.
        least_contracting: The N from which a macro step also shrinks the fast modes to 1e-3.
    """

    def __init__(
        self,
        schemes: Scheme | Iterable[Scheme],
        eigenvalues: ArrayLike,
        steps: Pair | None = None,
        **look: Any,
    ):
        self._range = steps
        super().__init__(schemes, eigenvalues, **look)

    def _restore(self, fields: dict[str, Any]) -> None:
        if "steps" not in fields:
            own = fields["schemes"][0].step if fields["schemes"] else 1.0
            fields["steps"] = (own / 100, own * 10) if self._range is None else tuple(self._range)
        super()._restore(fields)

    def _plain(self, schemes: list[_native.Scheme], eigenvalues: list[Pair]) -> _native.Figure:
        names, steps = self._names(), self._given["steps"]
        figure, maps = _native.Figure.stable_map(schemes, eigenvalues, names, steps)
        self.steps: Array = np.array(maps[0][0])
        self.least_stable: Array = np.array([columns[1] for columns in maps], float)
        self.least_contracting: Array = np.array([columns[2] for columns in maps], float)
        return figure

    def _draw(self, ax: Any, index: int, style: dict[str, Any]) -> None:
        least = np.maximum(self.least_stable[index], 0.5)
        top = 2 * np.nanmax([self.least_stable, self.least_contracting])
        ax.fill_between(self.steps, least, top, color=style["color"], alpha=0.2)
        ax.plot(self.steps, least, **style)
        ax.plot(self.steps, self.least_contracting[index], **{**style, "label": None, "ls": "--"})
        ax.set(xscale="log", yscale="log", xlabel="macro step Δ", ylabel="small steps N")
