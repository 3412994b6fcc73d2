"""What a meter's readings cost under a tariff, line by line."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from feederlab.core.arrays import Floats
from feederlab.tariffs.charges import Subscription
from feederlab.tariffs.statement import Bill, Component, Line, MonthBill
from feederlab.tariffs.terms import EnergyTerm, Month, Tiers, Windows
from feederlab.tariffs.timetable import Blocks, Timetable


def itemise(timetable: Timetable, kwh: ArrayLike, *, blocks: Blocks = None) -> Bill:
    """Bill a meter's readings, line by line. Amounts are not rounded.

    Parameters
    ----------
    timetable : Timetable
        The tariff, laid over the readings' times.
    kwh : array_like, shape (readings,)
        Each reading's net energy. Exports are negative.
    blocks : int or sequence of int, optional
        The blocks of a subscription: one number for all billing months, or one for each. By default, the cheapest.

    Returns
    -------
    Bill
        With the lines of each billing month, and notes on what was assumed.

    Raises
    ------
    InputError
        If `blocks` are not ones that the tariff offers, or not one for each month.
    ValueError
        If `kwh` is not one finite number for each reading.
    """
    kwh = np.asarray(kwh, dtype=np.float64)
    tariff = timetable.tariff
    if kwh.shape != (timetable.readings,) or not np.isfinite(kwh).all():
        raise ValueError(f"kwh must be {timetable.readings:,} finite numbers, one for each reading")
    months: list[MonthBill] = []
    for month, subscribed in zip(timetable.months, timetable.blocks_by_month(blocks), strict=True):
        months.append(_month_bill(timetable, month, kwh, subscribed, months[-1].credit_carried if months else 0.0))
    notes = timetable_notes(timetable)
    if tariff.subscription and blocks is None:
        notes.append("no subscription level is given, so each month has the one that is cheapest in hindsight")
    kept = sum(line.amount for month in months for line in month.lines if line.component == "credit")
    if (expired := kept - months[-1].credit_carried) >= 0.005:
        notes.append(f"a credit of {expired:,.2f} expires unpaid (`carry_credit_until`)")
    if months[-1].credit_carried >= 0.005:
        notes.append(f"a credit of {months[-1].credit_carried:,.2f} is left for later bills, and is not in the total")
    exports = [line for month in months for line in month.lines if line.component == "export"]
    if exports and not any(line.amount for line in exports):
        notes.append(f"{sum(line.quantity or 0 for line in exports):,.1f} kWh of exports earn nothing on this tariff")
    return Bill(tariff.name, tariff.dated, tariff.currency, tuple(months), tuple(notes), tariff.not_billed)


def timetable_notes(timetable: Timetable) -> list[str]:
    """Those that hold for every bill on it."""
    part_months = [_part_month_note(month) for month in timetable.months if not month.is_whole]
    return [*timetable.tariff.notes, *timetable.notes, *part_months]


def cheapest_blocks(subscription: Subscription, peak_kw: float) -> int:
    """The subscription that costs least for a known peak; of equal ones, the smallest."""
    least, most = subscription.min_blocks, subscription.max_blocks

    def cost(blocks: int) -> float:
        overage_kw = max(peak_kw - blocks * subscription.block_kw, 0)
        return blocks * subscription.per_block + overage_kw * subscription.overage_per_kw

    below = math.floor(peak_kw / subscription.block_kw)
    return min((max(least, count if most is None else min(count, most)) for count in (0, below, below + 1)), key=cost)


def _month_bill(timetable: Timetable, month: Month, kwh: Floats, blocks: int | None, credit: float) -> MonthBill:
    tariff, clock = timetable.tariff, ZoneInfo(timetable.timezone)
    rates = [term for term in month.energy if term.component == "energy"]
    total_kwh = sum(float(np.maximum(term.kwh @ kwh, 0).sum()) for term in rates)
    lines = [line for term in rates for line in _energy_lines(term, kwh, total_kwh)]
    if tariff.carry_credit_until is not None:
        owed = sum(line.amount for line in lines)
        if used := min(owed, credit):
            lines.append(Line("credit", "from earlier months" if used > 0 else "kept back", -used))
        credit = 0.0 if month.credit_expires else credit - used
    for term in month.energy:
        if term.component == "surcharge":
            lines += _energy_lines(term, kwh, total_kwh)
    if month.lrp:
        lines.append(Line("lrp", "price slope", float(month.lrp.alpha_per_kwh2 @ (month.lrp.kwh @ kwh) ** 2)))
    for charge in month.demand:
        demand_kw, time = _peak(charge.windows, kwh, clock)
        by_tier = _tier_lines("demand", charge.name, charge.tiers, demand_kw, "kW")
        lines += [replace(line, time=time) for line in by_tier]
    peak_kw, time = _peak(month.windows, kwh, clock)
    if offer := tariff.subscription:
        blocks = cheapest_blocks(offer, peak_kw) if blocks is None else blocks
        per_block = offer.per_block * month.weight
        lines.append(_line("subscription", f"{offer.block_kw:g} kW each", blocks, "blocks", per_block))
        if (overage_kw := round(peak_kw - blocks * offer.block_kw, 9)) > 0:
            overage = _line("overage", "above the subscription", overage_kw, "kW", offer.overage_per_kw * month.weight)
            lines.append(replace(overage, time=time))
    if month.fixed is not None:
        lines.append(Line("fixed", "fixed charge", month.fixed))
    if month.minimum is not None and (short := month.minimum - sum(line.amount for line in lines)) > 0:
        lines.append(Line("minimum", f"up to {month.minimum:,.2f}", short))
    own_kwh = month.kwh @ kwh
    import_kwh, export_kwh = float(np.maximum(own_kwh, 0).sum()), float(np.maximum(-own_kwh, 0).sum())
    return MonthBill(month.first, month.last, month.days, import_kwh, export_kwh, peak_kw, blocks, credit, tuple(lines))


def _energy_lines(term: EnergyTerm, kwh: Floats, total_kwh: float) -> Iterator[Line]:
    net_kwh = term.kwh @ kwh
    bought_kwh, sold_kwh = np.maximum(net_kwh, 0), np.maximum(-net_kwh, 0)
    import_kwh, export_kwh = float(bought_kwh.sum()), float(sold_kwh.sum())
    if term.tiers:
        scale = import_kwh / total_kwh if term.shares_tiers and total_kwh else 1.0
        yield from _tier_lines(term.component, term.name, term.tiers, import_kwh, "kWh", scale)
    else:
        yield _line(term.component, term.name, import_kwh, "kWh", _mean(term.import_per_kwh, bought_kwh))
    if export_kwh and term.component == "energy":
        yield _line("export", term.name, export_kwh, "kWh", -_mean(term.export_per_kwh, sold_kwh))
    elif export_kwh and term.export_per_kwh.any():
        yield _line("surcharge", f"{term.name}, exports", export_kwh, "kWh", -_mean(term.export_per_kwh, sold_kwh))


def _tier_lines(
    component: Component, name: str, tiers: Tiers, quantity: float, unit: Literal["kWh", "kW"], scale: float = 1.0
) -> Iterator[Line]:
    for tier, (price, part) in enumerate(zip(tiers.prices, tiers.split(quantity, scale), strict=True)):
        if part or not tier:
            yield _line(component, f"{name}, tier {tier + 1}" if len(tiers.limits) else name, part, unit, price)


def _line(component: Component, name: str, quantity: float, unit: Literal["kWh", "kW", "blocks"], price: float) -> Line:
    # Adding zero turns -0.0 into 0.0.
    return Line(component, name, float(quantity * price) + 0.0, float(quantity), unit, float(price) + 0.0)


def _mean(per_kwh: Floats, kwh: Floats) -> float:
    if not np.ptp(per_kwh):
        return float(per_kwh[0])
    return float(np.average(per_kwh, weights=kwh if kwh.any() else None))


def _peak(windows: Windows, kwh: Floats, clock: ZoneInfo) -> tuple[float, datetime]:
    demand_kw = windows.demand_kw(kwh)
    first = int(demand_kw.round(9).argmax())  # rounding noise must not choose between equal peaks
    return float(demand_kw[first]), datetime.fromtimestamp(int(windows.start_s[first]), clock)


def _part_month_note(month: Month) -> str:
    covered = f"the readings cover {month.days:.4g} of the {month.whole_days} days from {month.first}"
    treated = "apply in full, unless prorated" if month.weight == 1 else "are prorated"
    return f"{covered}: monthly charges and tier limits {treated}"
