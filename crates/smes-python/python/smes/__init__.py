"""Simulation of systems with fast and slow time scales.

`solve_ivp` and `odeint` take the place of SciPy's.
A `Model` has named parameters, sensitivities and sweeps.
`Stabilized`, `Projective` and `Multirate` make a fixed-step scheme of any `Tableau`; `plan` chooses
one, and `Region` draws where it is stable. A `Stepper` or a `Run` goes into a loop of your own,
and `Model.export` writes C. With SciPy installed, `Automatic` is one of its solvers.
"""

import atexit
from typing import TYPE_CHECKING, Any

from ._by_hand import Run, Stepper
from ._figures import Amplification, Region, StableMap
from ._findings import Island, Proof, Verdict
from ._ivp import solve_ivp
from ._model import Model
from ._native import VERSION as __version__
from ._native import TraceError, prepare_exit
from ._odeint import odeint
from ._plan import Plan, eigenvalues, plan
from ._result import Interpolant, Reduction, Result, SteadyState, SweepResult
from ._schemes import Multirate, Plain, Projective, Scheme, Stabilized
from ._system import Split
from ._tableau import Tableau
from ._values import Notice

__all__ = [
    "Amplification",
    "Interpolant",
    "Island",
    "Model",
    "Multirate",
    "Notice",
    "Plain",
    "Plan",
    "Projective",
    "Proof",
    "Reduction",
    "Region",
    "Result",
    "Run",
    "Scheme",
    "Split",
    "Stabilized",
    "StableMap",
    "SteadyState",
    "Stepper",
    "SweepResult",
    "Tableau",
    "TraceError",
    "Verdict",
    "__version__",
    "eigenvalues",
    "odeint",
    "plan",
    "solve_ivp",
]

atexit.register(prepare_exit)

# Pickles then name no private module.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__

if TYPE_CHECKING:
    from ._scipy import Automatic as Automatic
else:

    def __getattr__(name: str) -> Any:
        """Imports SciPy only for those who ask for `Automatic`."""
        if name != "Automatic":
            raise AttributeError(f"module 'smes' has no attribute {name!r}")
        from ._scipy import Automatic

        return Automatic
