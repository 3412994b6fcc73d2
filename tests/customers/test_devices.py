"""Records, batteries, PV and V2G, against hand calculations and a separately written program."""

from datetime import date

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from device_kit import TWO_DAYS, assert_is_lawful, battery, random_prices, random_site, record, timeline, v2g, whole
from feederlab.core.calendar import Calendar
from feederlab.customers.devices.response import best_response, follow
from feederlab.customers.devices.steering import steering_prices
from feederlab.customers.devices.timeline import Account
from feederlab.customers.devices.uncontrolled import uncontrolled, uncontrolled_account
from kit import ZONE

SEEDS = range(12)


def at_prices(devices, per_kwh):
    per_kwh = np.asarray(per_kwh, dtype=float)
    return best_response(devices, per_kwh, 0 * per_kwh, per_kwh)


def test_a_battery_trades_only_where_the_spread_pays_for_its_losses_and_wear():
    prices = np.full(24, 0.2)
    prices[[3, 19]] = 0.1, 0.22
    devices = whole(timeline(battery=battery(10, 4, charge_efficiency=0.9, discharge_efficiency=0.8)))
    kwh = at_prices(devices, prices).kwh
    assert (kwh[3], kwh[19], np.abs(kwh).sum()) == approx((4, -4 * 0.72, 4 * 1.72), abs=1e-6)
    worn = whole(timeline(battery=battery(10, 4, charge_efficiency=0.9, discharge_efficiency=0.8, wear_per_kwh=0.09)))
    assert at_prices(worn, prices).kwh == approx(np.zeros(24), abs=1e-6)  # 0.22 - 0.09 < 0.1 / 0.72


def test_at_negative_prices_a_full_battery_takes_turns_and_never_runs_both_ways():
    """Both ways at once it could draw 3 kWh in each hour. By turns it gives 1 and then takes 4."""
    full = battery(10, 4, charge_efficiency=0.5, discharge_efficiency=0.5, initial_soc=1)
    devices = Account(timeline(battery=full)).span(slice(0, 2))
    assert at_prices(devices, [-1, -1]).kwh == approx([-1, 4], abs=1e-6)


def test_pv_is_curtailed_at_negative_prices_and_for_the_export_limit():
    devices = whole(timeline(building_kw=2, pv_kw=(10.0,) * 24, export_limit_kw=3))
    assert uncontrolled(devices).pv_kwh == approx([5] * 24)
    assert at_prices(devices, [-0.01] * 12 + [0.0] * 6 + [0.1] * 6).pv_kwh == approx([0] * 12 + [5] * 12, abs=1e-4)


def test_v2g_sells_in_the_evening_and_leaves_with_what_it_needs():
    prices = np.tile([0.1] * 18 + [0.5] * 2 + [0.3] * 4, 2)
    fleet = v2g(departure_soc=0.9, min_soc=0.5, charge_efficiency=0.8, discharge_efficiency=0.9)
    devices = Account(timeline(TWO_DAYS, v2g=fleet)).span(slice(0, 36))
    operation = at_prices(devices, prices[:36])
    assert operation.kwh[18:24] == approx([-1.8, -1.8, 0, 0, 0, 0], abs=1e-4)  # it arrives 4 kWh above its reserve
    assert operation.kwh[24:31].sum() == approx(24 / 0.8)
    assert operation.stored_kwh[0, 30] + fleet.storage.reserve_kwh == approx(54 - 20)


def test_vehicles_that_cannot_be_filled_are_reported_short():
    account = uncontrolled_account(timeline(TWO_DAYS, v2g=v2g(charger_kw=1, charge_efficiency=1)))
    assert account.wanted_and_delivered_kwh(TWO_DAYS.steps_of(1)) == approx((20, 13))
    devices = whole(timeline(records=(record(18, 20, 30),)))
    assert uncontrolled(devices).kwh.sum() == approx(14.4)
    assert at_prices(devices, np.full(24, 1e3)).kwh.sum() == approx(14.4)


def test_a_battery_lets_more_through_the_breaker():
    site = {"fleet": (20, 40, "10:00-12:00"), "site": {"breaker_kw": 10}}
    assert at_prices(whole(timeline(**site)), np.ones(24)).ev_kwh.sum() == approx(20)
    with_battery = whole(timeline(**site, battery=battery(40, 8)))
    assert at_prices(with_battery, np.ones(24)).ev_kwh.sum() == approx(36)


def test_a_record_replays_as_measured_and_no_faster_than_its_charger():
    measured = record(8.5, 12, 9, 6, progress=((0, 0), (1800, 2), (5400, 2), (7200, 9)))
    assert uncontrolled(whole(timeline(records=(measured,)))).kwh[8:13] == approx([2, 0, 6, 1, 0])


@pytest.mark.parametrize(("day", "hours"), [(date(2019, 3, 9), 7), (date(2019, 11, 2), 9)])
def test_a_night_on_which_the_clocks_change(day, hours):
    line = timeline(Calendar(day, 2, 900, ZONE), fleet=(1, 100, "22:00-06:00"))
    assert uncontrolled_account(line).stay_kwh[0].sum() == approx(hours)


def lowest_cost(devices, per_kwh, delivered):
    """The same site in cvxpy, with a binary for each store and step, delivering what the operation did."""
    steps, constraints = devices.steps, []
    pv = cp.Variable(steps, nonneg=True)
    net, wear = -pv, 0
    for stay, kwh in zip(devices.stays, delivered.stay_kwh, strict=True):
        charge = cp.Variable(steps, nonneg=True)
        constraints += [charge <= np.pad(stay.max_kwh, (stay.first, steps))[:steps], cp.sum(charge) >= kwh.sum() - 1e-6]
        constraints += [cp.sum(charge) <= stay.wanted_kwh]
        net += charge
    for store, short, stored in zip(devices.stores, delivered.short_kwh, delivered.stored_kwh, strict=True):
        cells, (into, out, level) = store.storage, (cp.Variable(steps, nonneg=True) for _ in range(3))
        charging, kept = cp.Variable(steps, boolean=True), (1 - cells.self_discharge_per_day) ** (1 / 24)
        before = cp.hstack([np.array([store.start_kwh]), (level - store.driving_kwh)[:-1]])
        constraints += [
            into <= cp.multiply(cells.charge_kw * store.plugged_h, charging),
            out <= cp.multiply(cells.discharge_kw * store.plugged_h, 1 - charging),
            level == kept * before + cells.charge_efficiency * into - out / cells.discharge_efficiency + short,
            level <= cells.usable_kwh + 1e-6,
            level >= store.departure_kwh - 1e-6,
            level[-1] - store.driving_kwh[-1] >= min(store.end_kwh[-1], stored[-1]) - 1e-6,
        ]
        net, wear = net + into - out, wear + cells.wear_per_kwh * cp.sum(out)
    constraints += [pv <= devices.pv_kwh, net <= devices.room_kwh.clip(max=1e6), net >= devices.floor_kwh.clip(-1e6)]
    return cp.Problem(cp.Minimize(per_kwh @ net + wear), constraints).solve(solver=cp.HIGHS, mip_rel_gap=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_response_to_a_price_is_lawful_and_the_cheapest(seed):
    random = np.random.default_rng(seed)
    devices, per_kwh = whole(random_site(random)), random_prices(random, 48)
    operation = at_prices(devices, per_kwh)
    assert_is_lawful(devices, operation)
    assert_is_lawful(devices, uncontrolled(devices))
    stores = zip(devices.stores, operation.store_kwh, strict=True)
    cost = per_kwh @ operation.kwh - sum(store.storage.wear_per_kwh * kwh.clip(max=0).sum() for store, kwh in stores)
    assert cost == approx(lowest_cost(devices, per_kwh, operation), abs=2e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_schedule_is_followed_lawfully_and_prices_lead_a_site_to_it(seed):
    random = np.random.default_rng(seed)
    devices, market = whole(random_site(random)), random_prices(random, 48)
    assert_is_lawful(devices, follow(devices, random.normal(0, 30, 48)))
    target_kwh = best_response(devices, random.uniform(0.05, 0.3, 48), np.full(48, 1e-3), market).kwh
    assert follow(devices, target_kwh).kwh == approx(target_kwh, abs=1e-5)
    beta, alpha = steering_prices(devices, target_kwh, market)
    response = best_response(devices, beta, alpha, market)
    assert_is_lawful(devices, response)
    assert response.kwh == approx(target_kwh, abs=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_state_carries_from_day_to_day(seed):
    """Planned a day at a time, the days still add up to one lawful operation."""
    random, calendar = np.random.default_rng(seed), Calendar(date(2019, 7, 1), 4, 1800, ZONE)
    line = random_site(random, calendar, shares_meter=bool(seed % 2))
    account, per_kwh, days = Account(line), random_prices(random, calendar.steps), []
    for day in range(calendar.days):
        today, seen = calendar.steps_of(day), calendar.steps_of(day, 2)
        devices = account.span(seen)
        days.append(best_response(devices, per_kwh[seen], np.full(devices.steps, 1e-4), per_kwh[seen]))
        account.enter(today, devices, days[-1])
    store_kwh, devices = np.hstack([day.store_kwh[:, :48] for day in days]), whole(line)
    joined = devices.operation(account.stay_kwh, store_kwh, account.stored_kwh, account.short_kwh, account.pv_kwh)
    assert_is_lawful(devices, joined)
    if line.site.breaker_kw is None:
        possible_kwh = [min(stay.wanted_kwh, stay.max_kwh.sum()) for stay in line.stays]
        assert [kwh.sum() for kwh in account.stay_kwh] == approx(possible_kwh, abs=1e-5)


def test_a_stay_of_days_behind_a_breaker_does_not_put_off_more_than_will_fit():
    calendar = Calendar(date(2019, 7, 1), 6, 3600, ZONE)
    account = Account(timeline(calendar, records=(record(8, 128, 300),), site={"breaker_kw": 3}))
    for day in range(calendar.days):
        devices = account.span(calendar.steps_of(day, 2))
        account.enter(calendar.steps_of(day), devices, at_prices(devices, np.ones(devices.steps)))
    assert account.stay_kwh[0].sum() == approx(300)


def test_v2g_is_not_drained_for_other_vehicles():
    fleet = v2g(window="08:00-12:00", daily_kwh=5)
    devices = whole(timeline(records=(record(8, 12, 28.8),), v2g=fleet, site={"breaker_kw": 3}))
    assert at_prices(devices, np.ones(24)).short_kwh.sum() <= 5 + 1e-5
