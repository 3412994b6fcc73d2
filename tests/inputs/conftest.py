"""Synthetic files, and short ways to read them."""

from datetime import date

import pytest

from feederlab.core.calendar import Calendar
from feederlab.inputs.power import read_power
from feederlab.inputs.prices import read_prices
from feederlab.inputs.sources import PowerSource, PriceSource


@pytest.fixture
def write(tmp_path):
    """Write bytes, text or a list of lines to a file. A path passes through."""

    def write(content, name="data.csv"):
        if not isinstance(content, bytes | str | list):
            return content
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def _reader(write, read, source_class, key):
    def run(content, start="2019-07-15", days=1, step_s=3600, zone="America/Los_Angeles", **keys):
        calendar = Calendar(date.fromisoformat(start), days, step_s, zone)
        return read(source_class(file=write(content), **keys), calendar, key)

    return run


@pytest.fixture
def power(write):
    return _reader(write, read_power, PowerSource, "feeder.loads")


@pytest.fixture
def prices(write):
    return _reader(write, read_prices, PriceSource, "prices")


@pytest.fixture
def day():
    """A table for 15 July 2019, in which load `a` draws as many kW as the hour's number."""
    return ["time,a", *(f"2019-07-15 {hour:02}:00,{hour}" for hour in range(24))]
