"""A `Case` or a `Day` from a few numbers, on a synthetic line. With them a strategy is tested with no GridLAB-D."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feederlab.core.arrays import Complexes
from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError
from feederlab.customers.equipment import Equipment
from feederlab.customers.population import Population
from feederlab.customers.sites import Site
from feederlab.engines.base_case import BaseCase
from feederlab.engines.fast import FastEngine
from feederlab.network.circuit import FIXED, Circuit, Entries
from feederlab.network.layout import Layout, Meter
from feederlab.network.time_varying import TimeVaryingNetwork
from feederlab.simulation.case import Case, OperatingLimits, RunOptions, own_kw
from feederlab.simulation.customers import Customers
from feederlab.simulation.dso import Dso
from feederlab.strategies.base import Plan, Requirements, Strategy
from feederlab.strategies.day import Day


def make_case(
    sites: Sequence[Site],
    price_per_kwh: ArrayLike,
    *,
    base_load_kw: ArrayLike = 0.0,
    equipment: Mapping[str, Equipment] | None = None,
    start: date = date(2024, 7, 1),
    step_s: int = 3600,
    timezone: str = "UTC",
    history_days: int = 0,
    source_v: float = 2400.0,
    section_ohm: complex = 0.5 + 0.25j,
    limits: OperatingLimits | None = None,
    options: RunOptions | None = None,
) -> Case:
    """Make a case on one single-phase line, along which the sites' meters follow each other, a section apart.

    Parameters
    ----------
    sites : sequence of Site
        Those of a class with `equipment` must have `has_devices`.
    price_per_kwh : array_like, shape (steps,)
        The market price, for a whole number of days.
    base_load_kw : array_like, broadcast to (history steps + steps, meters)
        Each meter's load without the sites' devices, at unity power factor.
    equipment : mapping of str to Equipment, optional
        By customer class: measured sessions, fixed charging, V2G, a battery and PV.
    start, step_s, timezone, history_days
        The calendar.
    source_v : float
        The source's voltage, which is 1 pu.
    section_ohm : complex
        The impedance of each section of the line.
    limits : OperatingLimits, optional
        By default, 0.95 to 1.05 pu.
    options : RunOptions, optional
        The seed and the forecast, which by default is perfect.

    Returns
    -------
    Case
        `simulate` runs it on `FastEngine(case.base_case)`.

    Raises
    ------
    InputError
        If the prices do not cover whole days.
    """
    market_per_kwh = np.array(price_per_kwh, dtype=np.float64)
    calendar = Calendar(start, max(round(market_per_kwh.size * step_s / 86_400), 1), step_s, timezone)
    if market_per_kwh.shape != (calendar.steps,):
        raise InputError.at(None, f"price_per_kwh must cover whole days, such as with {calendar.steps} values")
    names = dict.fromkeys(site.meter for site in sites)
    layout = Layout(tuple(Meter(name, name, ("A",), driven_object=name, base_v=source_v) for name in names), (), ())
    shape = calendar.with_history(history_days).steps, len(names)
    driven_kva = np.broadcast_to(np.asarray(base_load_kw), shape).astype(np.complex128)
    settings = np.zeros((1, 0))
    network = partial(TimeVaryingNetwork.of, _line(len(names), source_v, section_ohm), layout.base_v, settings)
    return Case(
        calendar=calendar,
        layout=layout,
        limits=limits or OperatingLimits(),
        population=Population.of(calendar, sites, equipment or {}).without_empty_devices(),
        market_per_kwh=market_per_kwh,
        base_case=BaseCase(calendar, layout, history_days, driven_kva, settings, network, head_voltage_pu=np.ones(1)),
        base_load_kw=own_kw(driven_kva[-calendar.steps :].real, layout, sites),
        options=options or RunOptions(price_interval_s=step_s),
    )


def make_day(sites: Sequence[Site], price_per_kwh: ArrayLike, **keywords: Any) -> Day:
    """Make what the DSO knows on the eve of a synthetic study's first day, to test a strategy's `plan` with.

    Parameters
    ----------
    sites : sequence of Site
    price_per_kwh : array_like, shape (steps,)
        The market price, for a whole number of days. A fleet that stays overnight needs two.
    **keywords
        As for `make_case`.

    Returns
    -------
    Day
        With the forecast, the network model and the readings of any history days.

    Examples
    --------
    >>> depot = Site("depot", "vans", "bus-1", fleet_kw=100, daily_kwh=300, window=Window.parse("08:00-18:00"))
    >>> Uncontrolled().plan(make_day([depot], [0.1] * 24)).schedule_kwh[0, 8:12]
    array([100., 100., 100.,   0.])
    """
    case, history = make_case(sites, price_per_kwh, **keywords), None
    if steps := len(case.base_case.driven_kva) - case.calendar.steps:
        history = FastEngine(case.base_case, is_precise=True).solve(slice(-steps, 0), case.base_case.driven_kva[:steps])
    return Dso(_ToldEverything(), case, history).brief(0, reports=Customers(case).report(0))


class _ToldEverything(Strategy):
    requires = Requirements(forecast=True, network=True)

    def plan(self, day: Day) -> Plan:
        return Plan()


def _line(sections: int, source_v: float, section_ohm: complex) -> Circuit:
    def entries(rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> Entries:
        at = np.array([rows, columns], dtype=np.int64)
        spread: Complexes = np.broadcast_to(values, at.shape[1]).astype(np.complex128)
        return Entries(at[0], at[1], spread, np.full(at.shape[1], FIXED))

    each, nothing = np.arange(sections), entries([], [], 0)
    return Circuit(
        source_v=np.append(source_v, np.full(sections, np.nan)).astype(np.complex128),
        incidence=entries(np.tile(each, 2), np.append(each, each + 1), np.repeat([1, -1], sections)),
        impedance_ohm=entries(each, each, section_ohm),
        shunt_s=nothing,
        channels=entries(each, each + 1, 1),
        loadings=nothing,
    )
