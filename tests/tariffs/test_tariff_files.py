"""Reading, refusing and writing tariff files. The tariffs written here are synthetic."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel

from docs.pages import text
from feederlab.core.calendar import Calendar
from feederlab.core.errors import InputError
from feederlab.core.spec import Spec
from feederlab.tariffs import charges
from feederlab.tariffs.files import read_tariff, shipped_tariffs, write_tariff
from feederlab.tariffs.itemising import itemise
from feederlab.tariffs.tariff import Tariff
from feederlab.tariffs.timetable import Timetable

STORED = Path(__file__).parents[1] / "stored/tariff-1/tariff.yaml"
ZONE = "America/Los_Angeles"
FLAT = "energy: {per_kwh: 0.1}\n"


def test_a_tariff_of_version_1():
    """10 kW on Monday 5 July 2021, which stands in for the holiday, and on the Tuesday after it."""
    bill = itemise(Timetable.over(read_tariff(STORED), Calendar(date(2021, 7, 5), 2, 3600, ZONE)), np.full(48, 10))
    energy = 10 * (2.5 * 1 + 2 * 2) + (100 * 0.1 + 40 * 0.2) + 295 * 0.3
    parts = {
        "energy": energy,
        "surcharge": 12,
        "lrp": 4.8,
        "demand": 30 + 12,
        "subscription": 10,
        "overage": 4,
        "fixed": 11,
    }
    assert bill.components == pytest.approx(parts | {"minimum": 300 - sum(parts.values())})
    assert (bill.months[0].first, bill.currency, bill.not_billed) == (date(2021, 7, 3), "EUR", ("taxes",))


def test_the_manual_has_every_key_and_shipped_tariff():
    sections = [kind for kind in vars(charges).values() if isinstance(kind, type) and issubclass(kind, Spec)]
    own: list[type[BaseModel]] = [Tariff, *(kind for kind in sections if kind.__module__ == charges.__name__)]
    names = [*(key for kind in own for key in kind.model_fields), *shipped_tariffs()]
    assert [name for name in names if f"`{name}`" not in text("tariffs")] == []


@pytest.mark.parametrize("tariff", [STORED, *shipped_tariffs()], ids=lambda tariff: Path(tariff).stem)
def test_a_written_tariff_reads_back_the_same(tmp_path, tariff):
    write_tariff(read_tariff(tariff), tmp_path / "copy.yaml")
    assert read_tariff(tmp_path / "copy.yaml") == read_tariff(tariff)


def test_names_of_shipped_tariffs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert {read_tariff(name).name for name in ("bev-2-s", "BEV2S", "PG&E BEV-2-S")} == {"PG&E BEV-2-S"}
    assert "misprint" in read_tariff("B-10").notes[0]
    with pytest.raises(InputError, match="any of test-ev-1, test-ev-2-s"):
        read_tariff("TEST-EV")
    with pytest.raises(InputError, match="no such file; the shipped tariffs are b-10"):
        read_tariff("economy")
    (tmp_path / "b-10").write_text(FLAT)
    assert read_tariff("b-10").name == "b-10"


def test_prices_come_from_a_file_beside_the_tariff(tmp_path):
    rows = "".join(f"2019-07-01 {hour:02}:00,{10 * hour}\n" for hour in range(24))
    (tmp_path / "hourly.csv").write_text(f"time,price ($/MWh)\n{rows}")
    (tmp_path / "tariff.yaml").write_text("energy:\n  per_kwh: {file: hourly.csv}\n")
    tariff = read_tariff(tmp_path / "tariff.yaml")
    assert itemise(Timetable.over(tariff, Calendar(date(2019, 7, 1), 1, 3600, ZONE)), [1] * 24).total == pytest.approx(
        2.76
    )
    with pytest.raises(InputError, match=r"hourly\.csv.*no values from 2019-07-02"):
        Timetable.over(tariff, Calendar(date(2019, 7, 1), 2, 3600, ZONE))


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("- 1", None, "this is not a tariff"),
        ("name: x", 1, "charges nothing"),
        (FLAT + "format_version: 2", 2, "a later one may read this tariff"),
        (FLAT + "demnad: {per_kw: 1}", 2, "did you mean 'demand'"),
        ("energy:\n  - name: a\n    per_kwh: 0,1", 3, "expected a number, found '0,1'"),
        ("energy:\n  - per_kwh: nan", 2, "finite"),
        ("energy:\n  - per_kwh: {file: none.csv}", 2, "there is no file"),
        (FLAT + "seasons:\n  a: jan-jun\n  b: jun-dec", 4, "'b' overlaps 'a' at 00:00 on June 1"),
        (FLAT + "seasons: {a: Dec 1 - Feb 28, b: mar-nov}", 2, "no season covers 00:00 on February 29"),
        (FLAT + "seasons: {a: 01/06-30/09}", 2, "not a span of the year"),
        (FLAT + "periods:\n  a: {hours: 08:00-20:00}\n  b: {hours: 20:01-08:00}", 2, "no period covers 20:00 on"),
        (FLAT + "periods:\n  a: {hours: 08:00-20:00}\n  b: {hours: 19:59-08:00}", 4, "'b' overlaps 'a' at 19:59"),
        (FLAT + "holidays: Jul 4\nperiods: {a: {days: weekdays}, b: {days: weekends}}", 3, "if that is a Holiday"),
        (FLAT + "holidays:\n  - Jul 4\n  - Easter", 4, "'Easter' is not a holiday"),
        (FLAT + "periods:\n  a: otherwise\n  b: otherwise", 4, "only one period"),
        (FLAT + "periods:\n  a: 16:00-21:00", 3, "times such as {hours: 16:00-21:00}"),
        (FLAT + "periods:\n  a:\n    days: workdays", 4, "not one of weekdays"),
        (FLAT + "periods:\n  a:\n    hours: 4pm-9pm", 4, "not a window of the day"),
        ("periods: {peak: otherwise}\nenergy:\n  - {period: peek, per_kwh: 1}", 3, "did you mean 'peak'"),
        (
            "energy:\n  - {during: {days: weekdays}, per_kwh: 1}",
            1,
            "no rate covers 00:00 on January 1, if that is a Sat",
        ),
        ("energy:\n  - per_kwh: 1\n  - {during: {dates: jul}, per_kwh: 1}", 3, "rate 2 (set times) overlaps rate 1"),
        ("demand:\n  - {during: {days: holidays}, per_kw: 1}", 2, "never applies"),
        ("energy:\n  - {name: a}", 2, "either `per_kwh` or `tiers`"),
        ("energy:\n  - tiers: [{per_kwh: 1, up_to_kwh: 5}]", 2, "but the last"),
        ("demand:\n  - tiers: [{per_kw: 1, up_to_kw: 5}, {per_kw: 1, up_to_kw: 4}, {per_kw: 1}]", 2, "above the one"),
        (FLAT + "demand_window: 7min", 2, "divides an hour"),
        (FLAT + "lrp: {alpha_per_kwh2: -1}", 2, "cannot be negative"),
        (f"netting: month\nenergy: {{per_kwh: {{daily: {[1] * 24}}}}}", 2, "cannot be netted over a month"),
    ],
)
def test_one_message_names_the_line_and_the_cause(tmp_path, text, line, cause):
    (tmp_path / "tariff.yaml").write_text(text)
    with pytest.raises(InputError) as caught:
        read_tariff(tmp_path / "tariff.yaml")
    (problem,) = caught.value.problems
    assert (problem.place.file.name, problem.place.line) == ("tariff.yaml", line)
    assert cause in problem.message
