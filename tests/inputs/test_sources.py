import subprocess
import sys

import pytest
from pydantic import ValidationError

from feederlab.inputs.sources import PowerSource, PriceSource

DAY = ["1"] * 24


def test_scalars_arrive_as_text(write):
    keys = {
        "unit": "KWH",
        "gaps": "Hold",
        "first_weekday": "Mon",
        "interval": "15min",
        "daylight_saving": "no",
    }
    source = PowerSource(file=write("x"), loads=["a", "007"], **keys)
    assert [getattr(source, key) for key in keys] == ["kWh", "hold", "monday", 900, False]
    assert source.loads == {"a": 1.0, "007": 1.0}
    assert PowerSource.model_validate(source.model_dump(mode="json")) == source


@pytest.mark.parametrize(("spelt", "unit"), [("$/MWh", "per_mwh"), ("ct/kWh", "cents_per_kwh"), ("per_kwh",) * 2])
def test_price_units(spelt, unit):
    assert PriceSource(daily=DAY, unit=spelt).unit == unit


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "either `file` or `daily`"),
        ({"daily": DAY[1:], "loads": "a"}, "there are 23"),
        ({"daily": DAY}, "needs `loads`"),
        ({"daily": DAY, "loads": ["a", "a"]}, "listed twice"),
        ({"daily": DAY, "loads": "a", "year": "2020"}, "`year` describes a file"),
        ({"daily": DAY, "loads": "a", "power_factor": "0"}, "greater than 0"),
        ({"daily": DAY, "loads": "a", "unit": "kVA"}, "not a unit"),
        ({"encoding": "hex"}, "not a text encoding"),
    ],
)
def test_bad_sections(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        PowerSource(**keys)


def test_sections_and_text_load_without_pandas():
    code = "import sys, feederlab.inputs.sources, feederlab.inputs.text; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
