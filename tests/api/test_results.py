"""What `run` returns: its folder, its figures and how it shows itself."""

import copy
import gc
import html
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import feederlab as fl
from kit import fleet, one_site, write_study

SITE = "<b>$a$ & %{x}"
STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    sites = [{"name": "small", "bus": "shop", "class": "small"}, {"name": SITE, "bus": "shop", "class": "large"}]
    classes = {"small": fleet(), "large": fleet(5, daily_kwh=500, meter="separate")}
    study = write_study(
        tmp_path_factory.mktemp("study"),
        customers={"sites": sites, "classes": classes},
        limits={"voltage_pu": [0.93, 1.04]},
        strategies=["day-ahead", {"lrp-constant": {"alpha": 0.01}}],
    )
    return fl.run(study)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """Where temporary folders are made."""
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return tmp_path / "temporary"


def drawn(figure):
    return {(line.name, line.meta): list(line.y) for line in figure.data}


def columns(results, table, *names, site=None):
    frame = results.frame(table)
    frame = frame[frame["site"] == site] if site else frame
    by_strategy = frame.groupby("strategy", observed=True)
    return {(label, name): rows[name].tolist() for label, rows in by_strategy for name in names}


def test_the_voltage_is_drawn_with_the_studys_limits_in_local_time(results):
    figure = results.plot_voltage()
    assert drawn(figure) == columns(results, "feeder", "min_voltage_pu", "max_voltage_pu")
    axis_of = {line.meta: line.yaxis for line in figure.data}
    limits = {shape.yref: shape.y0 for shape in figure.layout.shapes}
    assert limits == {axis_of["min_voltage_pu"]: 0.93, axis_of["max_voltage_pu"]: 1.04}
    assert str(figure.data[0].x[0]).startswith("2019-07-01T00:00")
    assert [line.name for line in figure.data if line.showlegend] == ["day-ahead", "lrp-constant"]


def test_the_load_is_drawn_and_a_strategy_keeps_its_colour(results):
    both, one = results.plot_load(), results.plot_load("lrp-constant")
    assert drawn(both) == columns(results, "feeder", "head_kw", "ev_kw")
    assert {(line.name, line.line.color) for line in one.data} == {("lrp-constant", both.data[-1].line.color)}


def test_prices_are_drawn_for_the_site_that_charges_most(results):
    figure = results.plot_prices()
    prices = columns(results, "prices", "beta_per_kwh", "alpha_per_kwh2", site=SITE)
    assert drawn(figure) == prices | columns(results, "sites", "ev_kw", site=SITE)
    assert html.unescape(figure.layout.title.text).endswith(SITE)
    assert set("<$%").isdisjoint(figure.layout.title.text)
    assert [line.meta for line in results.plot_prices("small", ["day-ahead"]).data] == ["beta_per_kwh", "ev_kw"]


def test_what_is_not_there_is_named(results):
    with pytest.raises(fl.InputError, match="did you mean 'day-ahead'"):
        results.plot_voltage(["dayahead"])
    with pytest.raises(fl.InputError, match="did you mean 'small'"):
        results.plot_prices("smal")
    with pytest.raises(fl.InputError, match=r"^there is no table 'voltage'; did you mean 'voltages'"):
        results.frame("voltage")


@pytest.mark.parametrize("folder", sorted(STORED.glob("results-*")), ids=lambda folder: folder.name)
def test_earlier_folders_are_drawn_and_saved(folder, tmp_path):
    saved = fl.load(folder).save(tmp_path)
    assert_frame_equal(fl.load(tmp_path).summary, saved.summary)
    for figure in (saved.plot_voltage(), saved.plot_load(), saved.plot_prices()):
        assert {line.name for line in figure.data} == set(saved.summary["strategy"])
    assert saved.summary["strategy"][0] in saved._repr_html_()


def test_a_notebook_shows_the_comparison_and_users_text_as_text(results):
    shown = replace(results, warnings=[f"{SITE} is short"])._repr_html_()
    assert f"<td>lrp-constant</td><td>held</td><td>{results.summary['min_voltage_pu'][1]:.4f}</td>" in shown
    assert html.escape(SITE) in shown
    assert "<b>" not in shown
    assert repr(results) == "<Results of day-ahead, lrp-constant in a temporary folder>"


def test_saving_replaces_only_results_and_only_when_told(results, tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    saved = results.save(tmp_path)
    assert repr(saved).endswith(f"in {tmp_path}>")
    with pytest.raises(fl.InputError, match="holds earlier results"):
        results.save(tmp_path)
    with pytest.raises(fl.InputError, match="within the results themselves"):
        saved.save(tmp_path, overwrite=True)
    inner = results.save(tmp_path / "day-ahead" / "inner")
    with pytest.raises(fl.InputError, match="overwriting would delete it"):
        inner.save(tmp_path, overwrite=True)

    results.save(tmp_path, overwrite=True)

    assert_frame_equal(fl.report(tmp_path).summary, results.summary)
    assert (tmp_path / "mine.txt").read_text() == "mine"


def test_the_temporary_folder_lasts_as_long_as_any_copy_of_the_results(keys, temporary):
    copied = copy.deepcopy(fl.run(keys))
    gc.collect()
    assert len(copied.table("day-ahead", "feeder")) == 24
    assert list(temporary.iterdir()) == [copied.path]
    del copied
    gc.collect()
    assert list(temporary.iterdir()) == []


def test_a_refused_study_leaves_no_folder(keys, temporary):
    keys["feeder"]["set"] = {"shop": {"no_such_property": 1}}
    with pytest.raises(fl.InputError) as caught:
        fl.run(keys)
    assert "no_such_property" in str(caught.value)
    assert str(temporary) not in str(caught.value)
    assert list(temporary.iterdir()) == []


FAILING = """
from feederlab import CustomerModel

class Failing(CustomerModel):
    def draw(self, now):
        return 1 / (2 - now.time.day)
"""


def test_a_failed_run_without_a_folder_keeps_its_finished_days_and_logs(keys, tmp_path):
    (tmp_path / "failing.py").write_text(FAILING)
    keys["period"]["days"] = 2
    try:
        fl.run(keys | {"customers": one_site(model="failing.py:Failing")})
    except fl.UnfinishedError as error:
        partial = error.results
    gc.collect()

    assert {(line.name, len(line.y)) for line in partial.plot_load().data} == {("day-ahead (partial)", 24)}
    assert "<td>unfinished</td>" in partial._repr_html_()
    assert "ZeroDivisionError" in (partial.save("failed").path / "day-ahead" / "customers-1.log").read_text()
