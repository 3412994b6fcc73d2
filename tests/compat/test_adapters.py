"""Programs as they were written against eed0bcf, with the values that they got."""

import importlib
import pickle
import subprocess
import sys
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from pytest import approx

from device_kit import write_records
from feederlab.customers.devices.hosting import DeviceHost
from feederlab.customers.host import SiteHost
from feederlab.customers.live import LiveSites
from feederlab.customers.retail_host import RetailHost
from feederlab.errors import InputError
from feederlab.fast.feeder import FastFeeder
from feederlab.network.outlook import NetworkOutlook
from feederlab.results.violations import excesses
from feederlab.search.preview import Preview
from feederlab.strategies.ac_dispatch import AcDispatch
from feederlab.strategies.base import LoadResponsive, MeterHistory, Plan, ScheduleStrategy, Strategy
from feederlab.strategies.choice import choose_strategy
from feederlab.strategies.controls import Controls
from feederlab.strategies.forecast import Forecaster
from feederlab.strategies.lasso import Lasso
from feederlab.strategies.lrp_optimal import LrpOptimal
from feederlab.strategies.operator import Operator, Supplies
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study
from feederlab.study.setup import Inputs
from feederlab.study.uncertainty import Forecast
from feederlab.study.without_evs import without_evs
from feederlab.tariffs.curves import PriceCurves
from feederlab.tariffs.files import read_tariff
from feederlab.tariffs.metering import Retail
from kit import fleet, one_site, shop_limit_kw, shop_voltage_pu, steady_load, write_study

PRICES = PriceCurves.over(np.tile(0.1 + 0.01 * np.arange(24), 2), 2)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    classes = {
        "vans": fleet(1, 7, 20, "22:00-06:00"),
        "home": {
            "records": write_records(folder, [("car", "2019-07-01 08:00", "2019-07-01 12:00", 10)]),
            "meter": "separate",
        },
    }
    customers = {"sites": [{"name": name, "bus": "shop", "class": name} for name in classes], "classes": classes}
    study = write_study(folder, period={"days": 2}, feeder={"loads": steady_load(30)}, customers=customers)
    return prepare_study(resolve_study(study))


def outlook_of(prepared):
    return NetworkOutlook.of(prepared.survey.circuit, prepared.survey.layout.base_v, prepared.inputs.settings)


def test_an_old_path_is_the_same_module_and_an_old_class_the_same_class():
    from feederlab.core import calendar
    from feederlab.core.charging_session import ChargingSession
    from feederlab.customers.equipment import Record

    assert importlib.import_module("feederlab.study.calendar") is calendar
    assert Record is ChargingSession
    assert pickle.loads(b"cfeederlab.customers.sites\nWindow\n.").parse("07:00-08:00").start_min == 420
    with pytest.raises(ImportError):
        from feederlab.customers.equipment import Recorder  # noqa: F401


@pytest.mark.parametrize("module", ["compat.strategy_flags", "compat.federates", "regulator.folder", "rescheduling"])
def test_any_of_them_may_be_the_first_import(module):
    subprocess.run([sys.executable, "-c", f"import feederlab.{module}"], check=True)


def test_inputs_can_be_read_changed_and_stored(prepared, tmp_path):
    inputs = prepared.inputs
    assert (inputs.setup.voltage_limits_pu, inputs.setup.device_rows) == ((0.95, 1.05), [1])
    assert inputs.building_kw[0].tolist() == [30, 0]
    assert [record.kwh for record in inputs.timelines[1].records] == [10]
    inputs.save(tmp_path)
    assert Inputs.load(tmp_path).setup == inputs.setup
    assert [site.daily_kwh for site in inputs.for_manifest({"has_vehicles": False}).setup.sites] == [0, 0]
    voltage_pu, loading_pu = without_evs(inputs, outlook_of(prepared), np.arange(1))
    assert voltage_pu == approx(shop_voltage_pu(30), abs=1e-6)
    stricter = replace(inputs.setup, voltage_limits_pu=(1.0, 1.05))
    state = voltage_pu, loading_pu
    for found in (excesses(stricter, state, state), excesses(setup=stricter, with_evs=state, without_evs=state)):
        assert found[0].with_evs_pu == approx(1 - voltage_pu)
    biased = replace(inputs, setup=replace(inputs.setup, forecast=Forecast(building={"bias": 0.5})))
    assert Forecaster(biased).building_kva(0, 1).real.sum(axis=1) == approx(45)
    rows = FastFeeder(inputs, outlook_of(prepared)).solve(slice(0, 1), np.array([[200 + 0j]]))
    assert rows["voltage_pu"] == approx(shop_voltage_pu(200), abs=1e-5)


def test_the_hosts(prepared):
    inputs, everyone = prepared.inputs, slice(0, 2)
    host = SiteHost(inputs.setup, everyone, inputs.building_kw, market_per_kwh=inputs.price_per_kwh)
    planned = host.charge(0, PRICES)
    assert planned.ev_kw[8:10, 1] == approx([7.2, 2.8])
    assert (planned.ev_kw[:, 0].sum(), planned.delivered_kwh.tolist()) == (0, approx([20, 10]))
    tomorrow = host.charge(1, PriceCurves(PRICES.beta[:, :24], PRICES.alpha[:, :24]))
    assert tomorrow.ev_kw[:4, 0] == approx([7, 7, 6, 0])

    live = LiveSites(inputs.setup, everyone, inputs.building_kw)
    for day, charging in enumerate((planned, tomorrow)):
        live.begin(day, charging)
        for step in range(24):
            live.drew(step, live.setpoints_kw(step, np.array([5.0, np.inf])))
        done = live.end()
    assert (done.ev_kw[:5, 0], done.delivered_kwh[0]) == (approx([5, 5, 5, 5, 0]), approx(25))

    devices = DeviceHost(inputs.setup, everyone, inputs.building_kw, inputs.price_per_kwh)
    devices.operate(0, slice(0, 48), PRICES, ())
    assert devices.accounts[1].stay_kwh[0] == approx([7.2, 2.8, 0, 0])

    retail = Retail({name: {"net": read_tariff("b-10")} for name in ("vans", "home")})
    assert RetailHost(inputs.setup, everyone, inputs.building_kw, retail, "day").charge(0).delivered_kwh == approx(
        [0, 10]
    )


def test_the_operator_and_the_preview(tmp_path):
    class Halting(AcDispatch):
        def react(self, step):
            return Controls(max_kw={"depot": step.voltage_at("shop")})

    prepared = prepare_study(resolve_study(write_study(tmp_path, customers=one_site(charger_kw=900, daily_kwh=900))))
    operator = Operator(Halting(margin_pu=0), prepared.inputs, Supplies(outlook_of(prepared)))
    offer = operator.offer(0)
    assert (offer.is_schedule, offer.planned_kwh.max()) == (True, approx(shop_limit_kw(0.95), abs=0.05))
    before = MeterHistory(np.full((1, 3), 0.9), np.zeros((1, 3)), np.zeros((1, 0)))
    assert operator.controls(1, before).max_kw == {"depot": 0.9}
    assert Preview(prepared).run(*prepared.resolved.strategies, 0).holds


def test_the_old_flags_can_be_read():
    assert (Lasso.needs, Lasso.sees_only_meters, LoadResponsive.sets_prices) == ({"forecast", "history"}, True, True)
    assert not choose_strategy("no-ev").has_vehicles
    aimed = LrpOptimal(target=Lasso(overestimate=0.2))
    assert (aimed.requires("history"), aimed.requires("network"), aimed.wanted_overestimate()) == (True, False, 0.2)
    constant = choose_strategy({"lrp-constant": {"alpha": {"vans": 1}}})
    assert list(constant.option_problems({"vans", "cars"}, {"cars"})) == [
        ("alpha", "needs a value for the class 'cars'")
    ]


def test_the_old_flags_of_a_plugin_are_obeyed():
    class Old(ScheduleStrategy):
        needs = frozenset({"network"})
        keeps_order: ClassVar[bool] = True
        learns: bool = False

        def plan(self, day):
            return Plan()

        def own_needs(self):
            return super().own_needs() | ({"history"} if self.learns else set())

    class Extended(AcDispatch):
        needs = AcDispatch.needs | {"history"}
        sets_prices = True

        def wanted_overestimate(self):
            return 2 * super().wanted_overestimate()

    class Wrapper(Strategy):
        def plan(self, day):
            return Plan()

        def parts(self):
            yield from (self, Old())

    assert list(Old.model_fields) == ["learns"]
    assert (Old().requires.network, Old().requires.history, Old(learns=True).requires.history) == (True, False, True)
    assert Old().requires.keeps_order and Wrapper().requires.network and LrpOptimal(target=Old()).requires.keeps_order
    found = Extended(overestimate=0.1).requires
    assert (found.verification, found.history, found.sets_prices, found.overestimate) == (True, True, True, 0.2)


def test_the_old_checks_of_a_plugin_are_made(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from feederlab.strategies.lrp_constant import LrpConstant\n"
        "class Fussy(LrpConstant):\n"
        "    def site_problems(self, sites):\n"
        "        yield 'alpha', f'{sites[0].name} is too small'\n"
    )
    with pytest.raises(InputError, match=r"(?s)no customer class 'flet'.*fussy.alpha: depot is too small"):
        resolve_study(write_study(tmp_path, strategies=[{"mine.py:Fussy": {"alpha": {"flet": 1}}}]))


def test_old_flags_may_come_from_a_plain_mixin():
    class NeedsNetwork:
        needs = frozenset({"forecast", "network"})

    class Mixed(NeedsNetwork, ScheduleStrategy):
        def plan(self, day):
            return Plan()

    assert Mixed().requires.network and Mixed().requires.forecast


@pytest.mark.filterwarnings("ignore:Field name")
@pytest.mark.parametrize(
    "own", ["check: bool = True", "def check(self, day): raise TypeError", "def check(self): 1 / 0"]
)
def test_a_plugin_may_have_its_own_use_for_the_name_check(tmp_path, own):
    (tmp_path / "mine.py").write_text(
        f"from feederlab.strategies.lrp_constant import LrpConstant\nclass Own(LrpConstant):\n    {own}\n"
    )
    with pytest.raises(InputError, match="no customer class 'flet'"):
        resolve_study(write_study(tmp_path, strategies=[{"mine.py:Own": {"alpha": {"flet": 1}}}]))
