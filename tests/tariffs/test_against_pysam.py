"""Monthly bills on URDB records, against NREL's System Advisor Model. `-rP` prints the differences."""

import copy
import json
from datetime import date

import numpy as np
import pytest
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates
from pytest import approx

from feederlab.core.calendar import Calendar
from feederlab.tariffs.files import read_tariff
from feederlab.tariffs.itemising import itemise
from feederlab.tariffs.timetable import Timetable

# SAM's year starts on a Monday, and has no leap day and no clock changes.
YEAR = Calendar(date(2018, 1, 1), 365, 3600, "Etc/GMT+8")
SUN = np.maximum(np.sin((np.arange(8760) % 24 - 5.5) * np.pi / 12), 0)
"""Synthetic, per kW of PV."""
EXACT = 1e-9


def sam_bills(record, load_kw, pv_kw=0.0, **settings):
    model = Utilityrate5.new()
    rates = URDBv8_to_ElectricityRates(copy.deepcopy({key.lower(): value for key, value in record.items()}))
    model.assign(
        {
            "Lifetime": {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0},
            "SystemOutput": {"gen": (pv_kw * SUN).tolist(), "degradation": [0]},
            "Load": {"load": load_kw.tolist()},
            "ElectricityRates": {"rate_escalation": [0], **rates, **settings},
        }
    )
    model.execute()
    return np.array(model.Outputs.year1_monthly_utility_bill_w_sys)


def our_bills(path, load_kw, pv_kw=0.0, record=None):
    bill = itemise(Timetable.over(read_tariff(path, record=record), YEAR), load_kw - pv_kw * SUN)
    return np.array([month.total for month in bill.months])


def shape_kw(shared, building, yearly_kwh):
    return yearly_kwh * np.loadtxt(shared / f"data/loads/crb8760_norm_LasVegas_{building}.dat")


def records_in(path):
    data = json.loads(path.read_text(encoding="utf-8"))
    return data["items"] if isinstance(data, dict) else data


def assert_agree(ours, sams):
    year, month = abs(ours.sum() / sams.sum() - 1), np.abs(ours / sams - 1).max()
    print(f"ours {ours.sum():,.2f}, SAM {sams.sum():,.2f}; year {year:.1e}, worst month {month:.1e}")
    assert ours == approx(sams, rel=EXACT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "building", "yearly_kwh"),
    [
        ("PGE_A-10_lbnl_revised", "MediumOffice", 1e6),
        ("SCE_TOU-8_OptionD", "MediumOffice", 3e6),
        ("PGE_E-1_tiered", "MidriseApartment", 9000),
        ("PGE_E-1_tiered", "MidriseApartment", 450),  # some months fall below the minimum
    ],
)
def test_every_record_of_the_public_files(shared, file, building, yearly_kwh):
    path, load_kw = shared / f"data/tariffs/{file}.json", shape_kw(shared, building, yearly_kwh)
    for number, record in enumerate(records_in(path), 1):
        assert_agree(our_bills(path, load_kw, record=number), sam_bills(record, load_kw))


@pytest.mark.slow
def test_b_19_differs_only_as_sam_spreads_a_daily_charge_evenly_over_the_months(shared):
    path, load_kw = shared / "data/tariffs/PGE_B-19_lbnl_revised.json", shape_kw(shared, "MediumOffice", 3e6)
    (record,) = records_in(path)
    ours, sams = our_bills(path, load_kw), sam_bills(record, load_kw)
    print(f"worst month as billed {np.abs(ours / sams - 1).max():.2e}")
    days = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    assert_agree(ours, sams + record["fixedchargefirstmeter"] * (days - 365 / 12))
    assert ours.sum() == approx(sams.sum(), rel=EXACT)


@pytest.mark.slow
def test_net_metering_without_a_months_surplus(shared):
    path, load_kw = shared / "data/tariffs/PGE_E-1_tiered.json", shape_kw(shared, "MidriseApartment", 9000)
    assert (load_kw < 2 * SUN).any()
    assert_agree(our_bills(path, load_kw, 2), sam_bills(records_in(path)[0], load_kw, 2))


@pytest.mark.slow
def test_net_metering_with_a_surplus_is_sams_with_credit_in_money(shared):
    """By default SAM carries kWh, each period's apart. Told to carry money, it pays out the rest in December."""
    path, load_kw = shared / "data/tariffs/PGE_A-10_lbnl_revised.json", shape_kw(shared, "MediumOffice", 1e6)
    bill = itemise(Timetable.over(read_tariff(path, record=1), YEAR), load_kw - 400 * SUN)
    record, ours = records_in(path)[0], np.array([month.total for month in bill.months])
    assert f"{bill.components['credit']:,.2f} expires unpaid" in bill.notes[-1]
    ours[-1] -= bill.components["credit"]
    print(f"as billed {bill.total:,.2f}, SAM with credit in kWh {sam_bills(record, load_kw, 400).sum():,.2f}")
    assert_agree(ours, sam_bills(record, load_kw, 400, ur_metering_option=1))


@pytest.mark.parametrize(
    ("rule", "pv_kw", "rises"), [("Net Metering", 0, (0.04, 0.15)), ("Net Billing Instantaneous", 4, (0.04, 0.04))]
)
def test_a_synthetic_record_with_tiers_in_periods(urdb, rule, pv_kw, rises):
    """Under net billing SAM fills tiers in order of time. That is the same only if they rise alike in all periods."""
    evenings, never = [[0] * 16 + [1] * 5 + [0] * 3] * 12, [[0] * 24 for _ in range(12)]
    path = urdb(
        dgrules=rule,
        energyratestructure=[
            [{"max": 500, "rate": 0.1, "adj": 0.01, "sell": 0.04}, {"rate": 0.11 + rises[0], "sell": 0.04}],
            [{"max": 500, "rate": 0.3, "sell": 0.06}, {"rate": 0.3 + rises[1], "sell": 0.06}],
        ],
        energyweekdayschedule=evenings,
        demandratestructure=[[{"max": 2, "rate": 0}, {"rate": 1}], [{"max": 2, "rate": 9}, {"rate": 4}]],
        demandweekdayschedule=evenings,
        demandweekendschedule=never,
        flatdemandstructure=[[{"rate": 2}], [{"max": 1, "rate": 0}, {"rate": 3, "adj": 0.5}]],
        flatdemandmonths=[0] * 6 + [1] * 6,
        fixedchargefirstmeter=120,
        fixedchargeunits="$/year",
    )
    load_kw = np.random.default_rng(1).gamma(2, 1, 8760)
    assert_agree(our_bills(path, load_kw, pv_kw), sam_bills(records_in(path)[0], load_kw, pv_kw))
