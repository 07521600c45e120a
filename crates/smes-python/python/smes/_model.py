"""Models: equations with named parameters, to solve, differentiate and sweep."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._events import Given
from ._options import Options, span
from ._result import Result, SweepResult
from ._run import Run
from ._stored import Stored
from ._system import System
from ._tape import TraceError
from ._trace import trace
from ._values import Array, Pair, real, reals, warn


class Model(Stored):
    """Equations that run without Python. A model never changes, and it pickles.

    Make one with `read`, `parse` or `from_function`. The names of a file are in lower case.

    >>> model = Model.parse("par k=2\\nx'=-k*x\\ninit x=1\\n@ total=1")
    >>> result = model.solve(sensitivities=["k"])
    >>> print(f"{result.columns['x'][-1]:.4f} {result.columns['dx/dk'][-1]:.4f}")
    0.1353 -0.1353
    """

    _source: bytes
    # A function's names, where the model's text cannot have them.
    _aliases: dict[str, str]
    _values: dict[str, float]
    _span: Pair
    _native: _native.Model

    def __init__(self) -> None:
        raise TypeError("make a model with Model.read, Model.parse or Model.from_function")

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Model":
        """Reads an XPPAUT `.ode` file. Raises OSError, or ValueError as `parse` does."""
        return cls.parse(Path(path).read_bytes())

    @classmethod
    def parse(cls, contents: str | bytes) -> "Model":
        """Reads the contents of an `.ode` file. Raises ValueError with the line that is wrong."""
        source = contents.encode() if isinstance(contents, str) else contents
        native = _native.Model(source)
        for warning in native.warnings:
            warn(warning)
        return cls._of(native, source, {}, {}, native.span)

    @classmethod
    def from_function(
        cls,
        fun: Callable[..., Any],
        t_span: ArrayLike,
        y0: ArrayLike,
        parameters: Mapping[str, float] | None = None,
        states: Sequence[str] | None = None,
    ) -> "Model":
        """Traces `fun(t, y, **parameters)`. Whatever else it reads is fixed from now on.

        The `states` are named y0, y1, ... by default. Raises TraceError if the function cannot be
        traced, or if the model differs from a real call at the start.
        """
        values = {name: real(value, name) for name, value in (parameters or {}).items()}
        ends, system = span(t_span), System(lambda t, y: fun(t, y, **values), reals(y0, "y0"))
        names = [f"y{i}" for i in range(len(system.initial))] if states is None else list(states)
        if len(names) != len(system.initial) or len({*names, *values}) < len(names) + len(values):
            raise ValueError(f"give each state and parameter a name of its own, not {names}")
        if not all(map(math.isfinite, [*ends, *system.initial, *values.values()])):
            raise ValueError(
                f"t_span, y0 and the parameters must be finite: {ends}, {y0!r}, {values}"
            )
        # The function's own errors come first, and as themselves.
        system.native.slopes(ends[0], system.initial)
        own = _own_names([*names, *values])
        text, native = trace(
            lambda t, y, *symbols: fun(t, y, **dict(zip(values, symbols, strict=True))),
            ends,
            {own[name]: value for name, value in zip(names, system.initial, strict=True)},
            {own[name]: value for name, value in values.items()},
        )
        if _native.first_mismatch(native, system.native, [(ends[0], system.initial)]) is not None:
            raise TraceError(
                "the trace differs from a real call, as if the function had hidden state"
            )
        aliases = {name: alias for name, alias in own.items() if name != alias}
        return cls._of(native, text.encode(), aliases, {}, ends)

    @property
    def states(self) -> list[str]:
        """The states' names, in the order of `y`."""
        return self._named(self._native.states)

    @property
    def outputs(self) -> list[str]:
        """The names of the `aux` quantities."""
        return self._native.outputs

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters, with their values."""
        values = dict(self._native.parameters)
        return dict(zip(self._named(values), values.values(), strict=True))

    @property
    def y0(self) -> Array:
        """The initial state."""
        return np.array(self._native.initial)

    @property
    def t_span(self) -> Pair:
        """The span that a run takes by default."""
        return self._span

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> "Model":
        """The model with other parameters, or initial values of states.

        Raises ValueError for an unknown name, or a value that is not finite.
        """
        given = {**(values or {}), **more}
        new = {self._own(name): real(value, name) for name, value in given.items()}
        native = self._native.with_values(list(new.items()))
        return self._of(native, self._source, self._aliases, self._values | new, self._span)

    def solve(
        self,
        t_span: ArrayLike | None = None,
        *,
        t_eval: ArrayLike | None = None,
        sensitivities: Iterable[str] = (),
        events: Given = None,
        **options: Any,
    ) -> Result:
        """Solves the model. The result has `columns` by name.

        Args:
            t_span: The start and the end; the model's own by default.
            t_eval: The times to give. By default, the ends of all steps.
            sensitivities: The parameters to differentiate by. A state's name stands for its
                initial value.
            events: As for `solve_ivp`. In `t_events` they follow the file's own.
            **options: `method`, `dense_output`, `rtol`, `atol`, `first_step`, `max_step`,
                `max_evaluations`, `breakpoints` and `explicit`, as for `solve_ivp`.
        """
        study = _Study(self, t_span, sensitivities, t_eval=t_eval, **options)
        native, size = study.native, study.size
        run = Run(study.options, native.initial, events, lambda g: lambda t, y: g(t, y[:size]))
        outcome = run.solve(native)
        result = run.result(outcome, size, own_events=native.events)
        _, result.columns, result.sensitivities = study.split(outcome.rows, (len(result.t),))
        return result

    def sweep(
        self,
        values: Mapping[str, ArrayLike],
        t_span: ArrayLike | None = None,
        *,
        t_eval: ArrayLike | None = None,
        sensitivities: Iterable[str] = (),
        threads: int | None = None,
        **options: Any,
    ) -> SweepResult:
        """Solves many variants, on all cores or so many `threads`, and without the GIL.

        `values` has an array for each parameter or initial value to vary. They broadcast against
        each other: `{"a": a[:, None], "b": b}` is a grid. `t_eval` is the end alone by default. The
        rest is as for `solve`. Variants that fail give a warning, and spoil no other.
        """
        if not values or options.get("dense_output"):
            raise ValueError("a sweep needs a name to vary, and has no dense output")
        if threads is not None and threads < 1:
            raise ValueError(f"threads must be at least 1, not {threads}")
        study = _Study(self, t_span, sensitivities, t_eval=t_eval, **options)
        if study.options.is_endless:
            raise ValueError("t_span has no end; give it one")
        if t_eval is None:
            study.options.times = [study.options.span[1]]
        points = np.stack(np.broadcast_arrays(*(reals(v, n) for n, v in values.items())), axis=-1)
        names, shape = [self._own(name) for name in values], points.shape[:-1]
        rows, failed, notices = _native.sweep(
            study.native, names, points.ravel().tolist(), study.options, threads or 0
        )

        def index(point: int) -> tuple[int, ...]:
            return tuple(map(int, np.unravel_index(point, shape)))

        for point, notice in notices:
            warn(f"variant {index(point)}, and perhaps others: {notice}")
        failures, success = {index(point): why for point, why in failed}, np.ones(shape, bool)
        success.flat[[point for point, _ in failed]] = False
        if failed:
            first, why = next(iter(failures.items()))
            warn(f"{len(failed)} of {success.size} variants failed; the first is {first}: {why}")
        times = np.array(study.options.times)
        y, columns, derivatives = study.split(rows, (*shape, len(times)))
        return SweepResult(times, y, success, failures, columns, derivatives)

    def __repr__(self) -> str:
        return f"<smes.Model of {self.states!r:.200} with {self.parameters!r:.400}>"

    def _own(self, name: str) -> str:
        if not isinstance(name, str):
            raise TypeError(f"a name must be a string, not {name!r:.80}")
        # A function's names may differ by their case alone, so no other spelling will do.
        if self._aliases and name not in (known := [*self.states, *self.parameters]):
            raise ValueError(f"the model has no {name!r}; take one of {known!r:.400}")
        return self._aliases.get(name, name.lower())

    def _named(self, own: Iterable[str]) -> list[str]:
        names = {alias: name for name, alias in self._aliases.items()}
        return [names.get(name, name) for name in own]

    @classmethod
    def _of(cls, *parts: Any) -> "Model":
        model = object.__new__(cls)
        model._native, model._source, model._aliases, model._values, model._span = parts
        return model

    def _fields(self) -> dict[str, Any]:
        parts = self._source, self._aliases, self._values, self._span
        return dict(zip(("source", "aliases", "values", "span"), parts, strict=True))

    def _restore(self, fields: dict[str, Any]) -> None:
        self._source, self._aliases = fields["source"], fields["aliases"]
        self._values, self._span = fields["values"], fields["span"]
        self._native = _native.Model(self._source).with_values(list(self._values.items()))


class _Study:
    """A model with its sensitivities and options, and the layout of its rows."""

    def __init__(self, model: Model, t_span: ArrayLike | None, by: Iterable[str], **options: Any):
        self._by = [by] if isinstance(by, str) else list(by)
        self._states, self._outputs = model.states, model.outputs
        self.size, self.native = len(self._states), model._native
        if self._by:
            self.native = self.native.with_sensitivities([model._own(name) for name in self._by])
        self.options = Options(model.t_span if t_span is None else t_span, self.size, **options)

    def split(
        self, rows: Array, shape: tuple[int, ...]
    ) -> tuple[Array, dict[str, Array], dict[str, Array]]:
        """The states, the columns and the sensitivities. `shape` ends with the times."""
        names = []
        for group in self._states, self._outputs:
            names += group + [f"d{name}/d{by}" for by in self._by for name in group]
        table, size = np.swapaxes(rows.reshape(*shape, len(names)), -1, -2), self.size
        blocks = [table[..., i * size : (i + 1) * size, :] for i in range(1 + len(self._by))]
        columns: dict[str, Array] = {}
        for index, name in enumerate(names):
            columns.setdefault(name, table[..., index, :])
        return blocks[0], columns, dict(zip(self._by, blocks[1:], strict=True))


def _own_names(names: list[str]) -> dict[str, str]:
    """For each name, one that a model's text can have: the same in lower case, if possible."""
    own: dict[str, str] = {}
    taken: set[str] = set()
    for index, name in enumerate(names):
        alias = name.lower()
        own[name] = alias if alias not in taken and _is_free(alias) else f"q_name{index}"
        taken.add(own[name])
    return own


def _is_free(name: str) -> bool:
    """Whether the reader takes this name. The tracer keeps those that start with `q_`."""
    if not re.fullmatch(r"(?!q_)[a-z][a-z0-9_]*", name):
        return False
    try:
        return _native.Model(f"{name}'={name}".encode()).states == [name]
    except ValueError:
        return False
