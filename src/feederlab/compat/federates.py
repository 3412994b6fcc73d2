"""The parts of the customer and feeder federates that `Customers` and `Engine` have replaced."""

from collections.abc import Callable

import numpy as np

from feederlab.core.arrays import Complexes
from feederlab.customers.readings import DayOfCharging
from feederlab.engines.base import Rows
from feederlab.engines.choice import WithHistory
from feederlab.engines.gridlabd.instance import GridlabdInstance
from feederlab.federates.customers import StepExchange
from feederlab.federates.feeder import engine_for
from feederlab.federates.link import Link
from feederlab.federates.process import Process
from feederlab.federates.signals import receive_signal
from feederlab.results.stored_case import with_tariffs
from feederlab.simulation.customers import Customers
from feederlab.supervision.interface import Keys
from feederlab.tariffs.curves import PriceCurves

Solve = Callable[[slice, Complexes], Rows]


class Live:
    """It plans from the signal on the link, as the caller did for `planned`."""

    def __init__(self, process: Process, group: slice) -> None:
        self._process, self._case = process, with_tariffs(process.case, process.folder)
        self._customers = Customers(self._case, group)
        self._exchange = StepExchange(process, group, self._customers)

    @property
    def is_needed(self) -> bool:
        return bool(self._exchange.hears)

    def keys(self) -> tuple[Keys, list[str]]:
        return self._exchange.tells, self._exchange.hears

    def begin(self, link: Link, day: int, planned: DayOfCharging, prices: PriceCurves) -> None:
        signal = receive_signal(link, self._case, day)
        self._exchange.begin(link, signal, self._customers.plan(day, signal).site_kw)

    def settle(self, link: Link, step: int) -> Complexes:
        steps = self._process.study_steps(slice(step, step + 1))
        drawn_kva = self._exchange.settle(link, steps)
        self._customers.commit(steps, drawn_kva)
        return np.asarray(drawn_kva[0])

    def end(self) -> DayOfCharging:
        return self._customers.metered()


def solver_for(process: Process) -> tuple[Solve, GridlabdInstance | None]:
    engine = engine_for(process)
    period = engine.period if isinstance(engine, WithHistory) else engine
    return lambda steps, kva: vars(engine.solve(process.study_steps(steps), kva)), getattr(period, "instance", None)
