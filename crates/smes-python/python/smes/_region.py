"""Stability regions, as figures and as arrays."""

from collections.abc import Iterable, Sequence
from os import PathLike
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from . import _native
from ._schemes import Plain, Scheme
from ._stored import Stored
from ._tableau import Tableau
from ._values import Array, pairs

Drawable: TypeAlias = Scheme | Tableau | str


class Region(Stored):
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

    @property
    def boundaries(self) -> list[Array]:
        """A closed curve of complex numbers around each island: `plt.plot(z.real, z.imag)`."""
        return [island.boundary for one in self._given["schemes"] for island in one.islands()]

    def save(self, path: str | PathLike[str]) -> None:
        """Writes SVG, PNG or PDF, as the path ends. Raises ValueError or OSError."""
        self._native.save(path)

    def _repr_svg_(self) -> str:
        return self._native.svg()

    def _fields(self) -> dict[str, Any]:
        return self._given

    def _restore(self, fields: dict[str, Any]) -> None:
        self._given = fields
        natives = [scheme._native for scheme in fields["schemes"]]
        extent = fields.get("size"), fields.get("x_limits"), fields.get("y_limits")
        look = fields["title"], extent, fields["legend"]
        self._native = _native.Figure(natives, fields["eigenvalues"], *look)
