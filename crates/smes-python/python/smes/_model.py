"""Models: equations with named parameters, to solve, differentiate and sweep."""

from __future__ import annotations

import codecs
import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._events import Given
from ._native import Model as NativeModel
from ._native import TraceError
from ._options import Options, span
from ._result import Reduction, Result, SteadyState, SweepResult
from ._run import Run, check
from ._schemes import Scheme
from ._stored import Stored
from ._system import System
from ._trace import Trace
from ._values import Array, Pair, real, reals, warn


class Model(Stored):
    """Equations that run without Python. A model never changes, and it pickles.

    Make one with `read`, `parse` or `from_function`. The names of an `.ode` file are in lower case.
    Those of SBML keep theirs: `S` is a species' amount, and `[S]` its concentration.

    >>> model = Model.parse("par k=2\\nx'=-k*x\\ninit x=1\\n@ total=1")
    >>> result = model.solve(sensitivities=["k"])
    >>> print(f"{result.columns['x'][-1]:.4f} {result.columns['dx/dk'][-1]:.4f}")
    0.1353 -0.1353
    """

    # What it is made of: the `tape` of a function, or a file's `source` and `tables`.
    _recipe: dict[str, Any]
    _values: dict[str, float]
    _native: NativeModel

    def __init__(self) -> None:
        raise TypeError("make a model with Model.read, Model.parse or Model.from_function")

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Model:
        """Reads SBML, or an XPPAUT `.ode` file with its tables' files from beside it.

        Raises OSError, or ValueError as `parse` does.
        """
        return cls._of_file(Path(path).read_bytes(), path)

    @classmethod
    def parse(cls, contents: str | bytes) -> Model:
        """Reads the contents of such a file. Raises ValueError with the line that is wrong."""
        return cls._of_file(contents.encode() if isinstance(contents, str) else contents, None)

    @classmethod
    def from_function(
        cls,
        fun: Callable[..., Any],
        t_span: ArrayLike,
        y0: ArrayLike,
        parameters: Mapping[str, float] | ArrayLike | None = None,
        states: Sequence[str] | None = None,
    ) -> Model:
        """Traces `fun`. Whatever it reads beside its `parameters` is fixed from now on.

        It takes those of a dictionary by their names, or as one dictionary. Those of an array are
        named p0, p1, ..., and it takes them as one array, or one by one.

        The `states` are named y0, y1, ... by default. Raises TraceError if the function cannot be
        traced, or if the model differs from a real call at the start.
        """
        values, call = _with_parameters(fun, {} if parameters is None else parameters)
        # The real call gets a boolean or an integer as it is, in case its type matters.
        as_given = parameters.values() if isinstance(parameters, Mapping) else values.values()
        ends, system = span(t_span), System(call, reals(y0, "y0"), as_given)
        names = [f"y{i}" for i in range(len(system.initial))] if states is None else list(states)
        if len(names) != len(system.initial) or len({*names, *values}) < len(names) + len(values):
            raise ValueError(
                f"give each state a name of its own in `states`, and no parameter's, not {names}"
            )
        if not all(map(math.isfinite, [*ends, *system.initial, *values.values()])):
            raise ValueError(
                f"t_span, y0 and the parameters must be finite: {ends}, {y0!r}, {values}"
            )
        # The function's own errors come first, and as themselves.
        system.native.slopes(ends[0], system.initial)
        trace = Trace(call, [], len(names), len(values))
        if trace.refusal:
            raise TraceError(trace.refusal)
        notes = trace.notes(ends, dict(zip(names, system.initial, strict=True)), values)
        native = NativeModel.of_notes(notes)
        if _native.first_mismatch(native, system.native, [(ends[0], system.initial)]) is not None:
            raise TraceError(trace.dead_end or "the trace differs from a real call at the start")
        return cls._of(native, {"tape": notes}, {})

    @property
    def states(self) -> list[str]:
        """The states' names, in the order of `y`."""
        return self._native.states

    @property
    def outputs(self) -> list[str]:
        """The names of the `aux` quantities, or of the concentrations that are no states."""
        return self._native.outputs

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters, with their values."""
        return dict(self._native.parameters)

    @property
    def y0(self) -> Array:
        """The initial state."""
        return np.array(self._native.initial)

    @property
    def t_span(self) -> Pair:
        """The span that a run takes by default. SBML has none, so its end is NaN."""
        return self._native.span

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> Model:
        """The model with other parameters, or initial values of states.

        A parameter that divides whole slopes may be 0, which makes those states quasi-steady.
        Raises ValueError for an unknown name, or a value that is not finite.
        """
        given = {**(values or {}), **more}
        new = {self._native.spelling(name): real(value, name) for name, value in given.items()}
        native = self._native.with_values(list(new.items()))
        # The order counts: of a species' amount and its concentration, the later one holds.
        older = {name: value for name, value in self._values.items() if name not in new}
        return self._of(native, self._recipe, older | new)

    def with_quasi_steady(self, *states: str) -> Model:
        """The reduced model, in which these states are infinitely fast."""
        names = [*self._recipe.get("quasi_steady", ()), *states]
        native = self._native.with_quasi_steady(list(states))
        return self._of(native, self._recipe | {"quasi_steady": names}, self._values)

    def steady(
        self, *, sensitivities: Iterable[str] = (), columns: Iterable[str] = (), **options: Any
    ) -> SteadyState:
        """Finds where the model comes to rest from its initial state.

        The arguments are those of `solve`. Raises RuntimeError if it does not settle.

        >>> Model.parse("par k=2\\nx'=1-k*x").steady().y
        array([0.5])
        """
        study = _Study(self, self._span_or(0.0), sensitivities, columns, **options)
        values, rate, stats = _native.steady(study.native, study.options)
        y, named, derivatives = study.split(np.array(values), (1,))
        numbers = {name: float(column[0]) for name, column in named.items()}
        by_name = {name: block[:, 0] for name, block in derivatives.items()}
        return SteadyState(y[:, 0], rate, stats, numbers, by_name)

    def reduce(
        self,
        t_span: ArrayLike | None = None,
        *,
        fast: Sequence[str] = (),
        plot: str | PathLike[str] | None = None,
        phase: tuple[str, str] | None = None,
    ) -> Reduction:
        """Finds the fast states along the trajectory, and the error of making them quasi-steady.

        With `fast`, it tries those states. `plot` is a file for a figure of both models: over
        time, or in the `phase` plane of two states.
        """
        options = Options(self.t_span if t_span is None else t_span, len(self.states))
        options.check_has_end()
        given = [fast] if isinstance(fast, str) else list(fast)
        found = _native.reduce(self._native, options, given, plot, phase)
        fast_states, slow_states = ([self.states[i] for i in indices] for indices in found[:2])
        return Reduction(fast_states, slow_states, *found[2:])

    def solve(
        self,
        t_span: ArrayLike | None = None,
        *,
        t_eval: ArrayLike | None = None,
        sensitivities: Iterable[str] = (),
        columns: Iterable[str] = (),
        events: Given = None,
        **options: Any,
    ) -> Result:
        """Solves the model. The result has `columns` by name.

        Args:
            t_span: The start and the end; the model's own by default, and for SBML up to the last
                of `t_eval`.
            t_eval: The times to give. By default, the ends of all steps.
            sensitivities: The parameters to differentiate by. A state's name stands for its
                initial value.
            columns: Fixed quantities or parameters to add to the result's columns.
            events: As for `solve_ivp`. In `t_events` they follow the file's own.
            **options: `method`, `dense_output`, `rtol`, `atol`, `first_step`, `max_step`,
                `max_evaluations`, `breakpoints`, `non_negative`, `explicit`, `mass` and
                `newton_steps`, as for `solve_ivp`.
                `non_negative` may list names, and `atol` may map some names to their own values.
                `from_steady` starts from the steady state at some values by name, or with True at
                the model's own.
        """
        study = _Study(self, t_span, sensitivities, columns, t_eval=t_eval, **options)
        native, size = study.native, study.size
        run = Run(study.options, native, events, lambda g: lambda t, y: g(t, y[:size]))
        outcome = run.solve(native)
        result = run.result(outcome, size, own_events=native.events)
        _, result.columns, result.sensitivities = study.split(outcome.rows, (len(result.t),))
        result.stats["check_evaluations"] = run.check(native, outcome)
        return result

    def export(
        self,
        folder: str | PathLike[str],
        scheme: Scheme,
        name: str = "model",
        single: bool = False,
        newton_steps: int | None = None,
    ) -> list[Path]:
        """Writes the model with a fixed-step scheme as C99, and returns the two files' paths.

        They are `name`.h and `name`.c. With `single`, they compute in `float`. Raises ValueError
        for what has no constant cost, such as an event.
        """
        if not isinstance(scheme, Scheme):
            raise TypeError(f"C takes a fixed-step scheme, not {scheme!r:.80}")
        options = Options(
            self._span_or(1e3 * scheme.step), 0, method=scheme, newton_steps=newton_steps
        )
        files = self._native.export(options, scheme._native, name, bool(single))
        check(self._native, options, [], [[]])
        Path(folder).mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder) as draft:
            for file, text in files:
                Path(draft, file).write_text(text, encoding="ascii")
            return [Path(draft, file).replace(Path(folder, file)) for file, _ in files]

    def sweep(
        self,
        values: Mapping[str, ArrayLike],
        t_span: ArrayLike | None = None,
        *,
        t_eval: ArrayLike | None = None,
        sensitivities: Iterable[str] = (),
        columns: Iterable[str] = (),
        report: Iterable[str] = (),
        threads: int | None = None,
        **options: Any,
    ) -> SweepResult:
        """Solves many variants, on all cores or so many `threads`, and without the GIL.

        `values` has an array for each parameter or initial value to vary. They broadcast against
        each other: `{"a": a[:, None], "b": b}` is a grid. `t_eval` is the end alone by default.
        With `report`, the columns gain each one's "min" or "max" over the run, or the counts of the
        file's "events". "steady" gives each variant's steady state, at the one time `inf`.
        The rest is as for `solve`. Variants that fail give a warning, and spoil no
        other.
        """
        if not values or options.get("dense_output"):
            raise ValueError("a sweep needs a name to vary, and has no dense output")
        if threads is not None and threads < 1:
            raise ValueError(f"threads must be at least 1, not {threads}")
        wanted = {report} if isinstance(report, str) else set(report)
        t_span = self._span_or(0.0) if t_span is None and "steady" in wanted else t_span
        study = _Study(self, t_span, sensitivities, columns, t_eval=t_eval, **options)
        study.options.check_has_end()
        if t_eval is None:
            study.options.times = np.array(study.options.span[1:])
        points = np.stack(np.broadcast_arrays(*(reals(v, n) for n, v in values.items())), axis=-1)
        names, shape, flat = list(values), points.shape[:-1], points.reshape(-1, len(values))
        if not np.isfinite(flat).all():
            raise ValueError(f"the values must be finite, not {flat[~np.isfinite(flat)][0]}")
        if unknown := wanted - {"end", "min", "max", "events", "steady"}:
            raise ValueError(
                f"there is no report {unknown.pop()!r}; take min, max, events or steady"
            )
        is_steady = "steady" in wanted
        if is_steady and (
            len(wanted) > 1
            or t_eval is not None
            or study.options.scheme
            or study.options.from_steady is not None
        ):
            raise ValueError(
                "the report 'steady' goes with no other, no times, no scheme and no from_steady"
            )
        (rows, summaries), failed, notices = _native.sweep(
            study.native,
            names,
            flat.ravel(),
            study.options,
            bool(wanted & {"min", "max"}),
            is_steady,
            threads,
        )
        check(study.native, study.options, names, _representatives(flat).tolist())

        def index(point: int) -> tuple[int, ...]:
            return tuple(map(int, np.unravel_index(point, shape)))

        for point, notice in notices:
            warn(f"variant {index(point)}, and perhaps others: {notice}")
        failures, success = {index(point): why for point, why in failed}, np.ones(shape, bool)
        success.flat[[point for point, _ in failed]] = False
        if failed:
            first, why = next(iter(failures.items()))
            warn(f"{len(failed)} of {success.size} variants failed; the first is {first}: {why}")
        times = np.array([np.inf] if is_steady else study.options.times)
        y, named, derivatives = study.split(rows, (*shape, len(times)))
        named |= study.reports(summaries, shape, wanted)
        return SweepResult(times, y, success, failures, named, derivatives)

    def __repr__(self) -> str:
        return f"<smes.Model of {self.states!r:.200} with {self.parameters!r:.400}>"

    @classmethod
    def _of_file(cls, source: bytes, path: str | PathLike[str] | None) -> Model:
        native, tables = _native.Model.parse(source, path, {})
        for warning in native.warnings:
            warn(warning)
        return cls._of(native, {"source": source, "tables": tables}, {})

    @classmethod
    def _of(cls, native: NativeModel, recipe: dict[str, Any], values: dict[str, float]) -> Model:
        model = object.__new__(cls)
        model._native, model._recipe, model._values = native, recipe, values
        return model

    def _span_or(self, last_time: float) -> Pair:
        start, end = self.t_span
        return start, last_time if math.isnan(end) else end

    def _plain_fields(self) -> dict[str, Any]:
        return {"recipe": self._recipe, "values": self._values}

    def _restore(self, fields: dict[str, Any]) -> None:
        recipe = self._recipe = fields["recipe"]
        if "tape" in recipe:
            native = _native.Model.of_notes(recipe["tape"])
        else:
            native = _native.Model.parse(recipe["source"], None, recipe["tables"])[0]
        if "names" in recipe:
            native = native.renamed(recipe["names"], recipe["span"])
        self._values = fields["values"]
        native = native.with_values(list(self._values.items()))
        self._native = native.with_quasi_steady(recipe.get("quasi_steady", []))

    def _from_version_1(self, fields: dict[str, Any]) -> dict[str, Any]:
        """That version held a function as `.ode` text too, with aliases for some of its names."""
        source, names = fields["source"], {alias: it for it, alias in fields["aliases"].items()}
        if not source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            # It read whatever was no UTF-8 as Windows-1252, and a pickle cannot be saved anew.
            text = source.decode(errors="surrogateescape")
            source = text.translate(_WINDOWS_1252).encode()
        recipe = {"source": source, "tables": {}, "names": names, "span": fields["span"]}
        values = {names.get(name, name): value for name, value in fields["values"].items()}
        return {"recipe": recipe, "values": values}


def _with_parameters(
    fun: Callable[..., Any], given: Any
) -> tuple[dict[str, float], Callable[..., Any]]:
    """The parameters by name, and the function as one of t, y and each of them."""

    def takes(*args: Any, **named: Any) -> bool:
        try:
            inspect.signature(fun).bind(0.0, 0.0, *args, **named)
        except TypeError:
            return False
        return True

    if not isinstance(given, Mapping):
        values = {
            f"p{index}": it for index, it in enumerate(reals(given, "parameters").ravel().tolist())
        }
        if takes(*values) and (len(values) > 1 or not takes(values)):
            return values, fun
        return values, lambda t, y, *each: fun(t, y, np.array(each))
    values = {name: real(value, name) for name, value in given.items()}
    names = list(values)
    if names and not takes(**values) and takes(values):
        return values, lambda t, y, *each: fun(t, y, dict(zip(names, each, strict=True)))
    return values, lambda t, y, *each: fun(t, y, **dict(zip(names, each, strict=True)))


# From the escapes of the bytes that are no UTF-8.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}

# A check covers this many variants whole, and more by the extremes of each name.
FEW_VARIANTS = 27


def _representatives(points: Array) -> Array:
    if len(points) <= FEW_VARIANTS:
        return points
    chosen = {len(points) // 2, *points.argmin(axis=0), *points.argmax(axis=0)}
    return points[sorted(chosen)]


class _Study:
    """A model with its sensitivities, columns and options, and the layout of its rows."""

    def __init__(
        self,
        model: Model,
        t_span: ArrayLike | None,
        by: Iterable[str],
        columns: Iterable[str],
        **options: Any,
    ):
        self._by = [by] if isinstance(by, str) else list(by)
        shown = [columns] if isinstance(columns, str) else list(columns)
        self.native = (
            model._native.with_columns(self._by, shown) if self._by or shown else model._native
        )
        states, outputs = self.native.states, self.native.outputs
        if self._by:
            states, outputs = self._as_asked(states), self._as_asked(outputs)
        self._names, self.size = states + outputs, len(states) // (1 + len(self._by))
        if t_span is None:
            t_span, times = model.t_span, options.get("t_eval")
            if times is not None and math.isnan(t_span[1]):
                t_span = t_span[0], reals(times, "t_eval").max(initial=0.0)
        self.options = Options(t_span, self.size, **options)

    def _as_asked(self, names: list[str]) -> list[str]:
        """The same names, with each sensitivity's parameter spelt as the caller did."""
        own = names[: len(names) // (1 + len(self._by))]
        return own + [f"d{name}/d{by}" for by in self._by for name in own]

    def split(
        self, rows: Array, shape: tuple[int, ...]
    ) -> tuple[Array, dict[str, Array], dict[str, Array]]:
        """The states, the columns and the sensitivities. `shape` ends with the times."""
        table, size = rows.reshape(*shape, len(self._names)).swapaxes(-1, -2), self.size
        by_name = table if len(shape) == 1 else np.moveaxis(table, -2, 0)
        columns = dict(zip(self._names, by_name, strict=True))
        if len(columns) < len(self._names):
            # An output that is named like a state does not hide it.
            columns.update(zip(self._names[:size], by_name, strict=False))
        blocks = {by: table[..., i * size : (i + 1) * size, :] for i, by in enumerate(self._by, 1)}
        return table[..., :size, :], columns, blocks

    def reports(self, cells: Array, shape: tuple[int, ...], wanted: set[str]) -> dict[str, Array]:
        """The `wanted` parts of a sweep's summaries, by the names that the command gives them."""
        extremes = ("min", "max") if wanted & {"min", "max"} else ()
        names = [(report, f"{name}_{report}") for report in extremes for name in self._names]
        names += [("events", f"events_{1 + event}") for event in range(len(self.native.events))]
        table = cells.reshape(*shape, len(names))
        found = [
            (name, table[..., at]) for at, (report, name) in enumerate(names) if report in wanted
        ]
        return dict(reversed(found))
