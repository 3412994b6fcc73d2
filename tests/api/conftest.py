import pytest

from kit import ZONE, line_feeder, load_on, one_site


@pytest.fixture
def keys(tmp_path, monkeypatch):
    """A small study as a dict. Its feeder is in the working folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "feeder.glm").write_text(line_feeder() + load_on("shop", "671"))
    return {
        "period": {"start": "2019-07-01", "days": 1, "timezone": ZONE},
        "feeder": {"glm": "feeder.glm"},
        "prices": {"daily": [0.1 + 0.01 * hour for hour in range(24)]},
        "customers": one_site(),
        "strategies": ["day-ahead"],
    }
