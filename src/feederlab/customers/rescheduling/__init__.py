"""Moving measured charging sessions in time, with their readings in order: Kara et al., Applied Energy 155, 2015."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from feederlab.customers.rescheduling.sequences import ChargingSequence, Pool, Rescheduled, Shaved

if TYPE_CHECKING:
    from feederlab.customers.rescheduling.cheapest import reschedule
    from feederlab.customers.rescheduling.shaving import shave_peak

__all__ = ["ChargingSequence", "Pool", "Rescheduled", "Shaved", "reschedule", "shave_peak"]

_SOLVERS = {"reschedule": "cheapest", "shave_peak": "shaving"}


def __getattr__(name: str) -> Any:
    """The solvers are imported on first use, so that the sequences and measures load without cvxpy."""
    if name not in _SOLVERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_SOLVERS[name]}"), name)
