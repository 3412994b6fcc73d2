from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from feederlab.core.window import Window
from feederlab.customers.sites import Site, charging_day
from kit import JULY_FIRST


def day_of(window, calendar=JULY_FIRST, day=0, building_kw=0.0, **options):
    site = Site("depot", "fleet", "shop", 10.0, 40.0, Window.parse(window), **options)
    return charging_day([site], np.full((calendar.steps, 1), building_kw), calendar, day, 2)


@pytest.mark.parametrize("text", ["7-9", "07:00", "24:00-06:00", "07:00-24:30", "07:60-09:00", ""])
def test_a_malformed_window_is_refused(text):
    with pytest.raises(ValueError, match="not a window"):
        Window.parse(text)


def test_a_window_includes_its_start_and_excludes_its_end():
    assert np.flatnonzero(day_of("07:00-21:00").max_kwh[0]).tolist() == list(range(7, 21))


def test_part_of_a_step_allows_that_part_of_its_energy():
    assert day_of("07:30-09:15").max_kwh[0, 6:11] == pytest.approx([0, 5, 10, 2.5, 0])


@pytest.mark.parametrize(("building_kw", "allowed_kwh"), [(0, 10), (26, 4), (45, 0)])
def test_the_breaker_leaves_what_the_building_does_not_use(building_kw, allowed_kwh):
    assert day_of("07:00-21:00", building_kw=building_kw, breaker_kw=30).max_kwh[0, 8] == allowed_kwh


def test_only_a_shared_meter_carries_the_building():
    assert day_of("07:00-21:00", building_kw=3).other_kwh.max() == 3
    assert day_of("07:00-21:00", building_kw=3, shares_meter=False).other_kwh.max() == 0


@pytest.mark.parametrize(("eve", "hours"), [(date(2019, 3, 9), 7), (date(2019, 7, 1), 8), (date(2019, 11, 2), 9)])
def test_an_overnight_stay_follows_the_wall_clock(eve, hours):
    day = day_of("22:00-06:00", replace(JULY_FIRST, start=eve, days=2))
    assert (day.max_kwh.sum(), day.wanted_kwh[0]) == (10 * hours, 40)


def test_a_stay_cut_short_by_the_end_wants_its_share():
    assert day_of("22:00-06:00").wanted_kwh[0] == pytest.approx(40 * 2 / 8)
