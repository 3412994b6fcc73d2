import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feederlab.core.errors import InputError
from feederlab.runner import check
from feederlab.study.resolve import resolve_study
from kit import cli, line_feeder

STUDY = """\
period: {start: 2019-07-01, days: 1, timezone: America/Los_Angeles}
feeder:
  glm: feeder.glm
prices:
  daily: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
customers:
  sites:
    - {name: depot, bus: shop, class: fleet}
  classes:
    fleet:
      ev_fleet: {vehicles: 2, charger_kw: 7.2, daily_kwh: 20, window: 07:00-21:00}
strategies:
  - day-ahead
  - lrp-constant:
      alpha: 1e-6
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "feeder.glm").write_text(line_feeder())
    return folder


def resolve(folder, text, encoding="utf-8"):
    (folder / "study.yaml").write_bytes(text.encode(encoding))
    return resolve_study(folder / "study.yaml")


def problems(folder, text):
    with pytest.raises(InputError) as caught:
        resolve(folder, text)
    return [f"{problem.place.file.name}:{problem.place.line}: {problem.message}" for problem in caught.value.problems]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_scalars_mean_what_the_user_meant_however_the_file_is_saved(folder, encoding):
    text = "# Étude\n" + STUDY.replace("name: depot", "name: 010").replace("\n", "\r\n")
    resolved = resolve(folder, text, encoding)
    (site,) = resolved.sites
    assert (site.name, site.window.start_min, site.fleet_kw) == ("010", 420, 14.4)
    assert resolved.strategies[1].strategy.alpha == {"*": 1e-6}


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("days", "dayz", "1: period.dayz: unknown key; did you mean 'days'?"),
        ("days: 1", "days: one", "1: period.days: expected a whole number, found 'one'"),
        ("days: 1", "days: 0", "1: period.days: '0' should be greater than or equal to 1"),
        ("days: 1", "days: 1, step: 7min", "1: period.step: a step is a whole number of seconds that divides"),
        ("days: 1", "days: 1, step: 15", "1: period.step: '15' is not a duration"),
        ("2019-07-01", "01/07/2019", "1: period.start: '01/07/2019' is not a date written year first"),
        ("Los_Angeles", "Los_Angles", "did you mean 'America/Los_Angeles'?"),
        ("feeder.glm", "feder.glm", "did you mean 'feeder.glm'?"),
        ("  glm: feeder.glm", "\tglm: feeder.glm", "3: this is not valid YAML: it has a tab"),
        ("feeder.glm", "feeder.glm\n  glm: feeder.glm", "4: the key 'glm' is given twice"),
        ("feeder.glm", "feeder.glm\n  set: {shopp: {phases: AN}}", "4: the model has no object or class 'shopp'; did"),
        ("feeder.glm", "feeder.glm\n  set: {shop: {phases: 'AN; }'}}", "4: feeder.set.shop.phases: 'AN; }' cannot go"),
        ("feeder.glm", "feeder.glm\n  skip_includes: [pv.glm]", "4: the model does not include 'pv.glm'"),
        ("bus: shop", "bus: Shopp", "8: the feeder has no bus or load 'Shopp'; did you mean 'shop'?"),
        ("class: fleet", "class: flet", "8: there is no customer class 'flet'; did you mean 'fleet'?"),
        ("class: fleet}", "class: fleet}\n    - {name: b, bus: shop, class: fleet}", "9: 'b' and 'depot' cannot both"),
        ("vehicles: 2, ", "", "11: customers.classes.fleet.ev_fleet.vehicles: is required"),
        ("7.2", "-7.2", "11: customers.classes.fleet.ev_fleet.charger_kw: '-7.2' should be greater than 0"),
        ("7.2", ".nan", "11: customers.classes.fleet.ev_fleet.charger_kw: expected a number"),
        ("07:00-21:00", "7am-9pm", "11: customers.classes.fleet.ev_fleet.window: '7am-9pm' is not a window"),
        ("07:00-21:00", "07:30-07:15", "11: the vehicles of 'fleet' leave and return within one step"),
        ("day-ahead", "day_ahead", "13: strategies: there is no strategy 'day_ahead'; did you mean 'day-ahead'?"),
        ("day-ahead", "lasso", "13: lasso learns from meter readings; set period.history_days"),
        ("day-ahead", "day-ahead\n  - day-ahead", "14: 'day-ahead' is listed twice"),
        ("day-ahead", "day-ahead: {label: ../up}", "13: strategies: '../up' cannot be a label"),
        ("day-ahead", "lrp-optimal: {target: day-ahead}", "13: strategies.lrp-optimal.target: day-ahead makes no"),
        ("alpha", "alfa", "15: strategies.lrp-constant.alfa: unknown key; did you mean 'alpha'?"),
        ("1e-6", "{flet: 1}", "15: lrp-constant.alpha: there is no customer class 'flet'; did you mean 'fleet'?"),
        ("period", "format_version: 2\nperiod", "1: format_version: this feederlab reads version 1"),
    ],
)
def test_a_fault_gets_one_message_with_its_line(folder, old, new, expected):
    (problem,) = problems(folder, STUDY.replace(old, new, 1))
    assert problem.startswith("study.yaml:")
    assert expected in problem


def test_faults_in_keys_and_in_files_are_listed_together(folder):
    (folder / "sites.csv").write_text("name,bus,class\none,shop,fleet\ntwo,shopp,fleet\n")
    text = STUDY.replace("\n    - {name: depot, bus: shop, class: fleet}", " sites.csv")
    found = problems(folder, text.replace("charger_kw", "charger_kW").replace("day-ahead", "dayahead"))
    assert [problem.split(": ")[0] for problem in found] == ["study.yaml:10", "study.yaml:12", "sites.csv:3"]


def test_aliases_and_merges_work_but_cannot_explode(folder):
    text = STUDY.replace("    fleet:\n", "    fleet: &base\n").replace(
        "strategies:", "    big: {<<: *base, breaker_kw: 9}\nstrategies:"
    )
    assert resolve(folder, text).study.customers.classes["big"].ev_fleet.vehicles == 2
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(30))
    assert "expands to over" in problems(folder, bomb)[0]
    assert "expands to over" in problems(folder, "a: &a [*a]")[0]


@given(st.data())
def test_a_mangled_study_is_read_or_refused_with_its_place(folder, data):
    start = data.draw(st.integers(0, len(STUDY)))
    junk = data.draw(
        st.sampled_from(["", ":", "- ", "\n", "[", "}", "*x", "null", "[]", "{}", "'", "\x00", "é", "1e999"])
    )
    try:
        resolved = resolve(folder, STUDY[:start] + junk + STUDY[start + data.draw(st.integers(0, 30)) :])
    except InputError as error:
        assert all(problem.place for problem in error.problems)
    else:
        assert resolved.strategies


def test_the_command_line_exits_with_2_and_writes_nothing(folder, tmp_path):
    (folder / "study.yaml").write_text(STUDY)
    done = cli("run", folder / "study.yaml", "--strategy", "dayahead", "--out", tmp_path / "out")
    assert done.returncode == 2
    assert (
        done.stderr
        == f"error: {folder}/study.yaml:12: the study has no strategy 'dayahead'; did you mean 'day-ahead'?\n"
    )
    assert not (tmp_path / "out").exists()
    found = json.loads(cli("check", folder / "study.yaml", "--json").stdout)
    assert (found["loads"], found["sites"], found["repairs"], found["min_voltage_pu"]) == (1, 1, [], pytest.approx(1))


def test_names_in_another_code_page_are_refused_but_comments_are_not(folder):
    assert resolve(folder, "# Подстанция\n" + STUDY, "cp1251").sites
    with pytest.raises(InputError, match=r"study.yaml:8: .* save the file as UTF-8"):
        resolve(folder, STUDY.replace("depot", "Подстанция"), "cp1251")


def test_a_profile_that_the_chargers_cannot_follow_is_noted(folder):
    profile = f"profile: {{daily: {[5] * 24}, loads: [depot]}}"
    (folder / "study.yaml").write_text(STUDY.replace("day-ahead", profile))
    assert (
        check(folder / "study.yaml").notes[0].startswith("profile: 80.0 kWh of the profile, most at 'depot', is beyond")
    )


def test_a_strategy_without_options_can_be_chosen_although_it_is_not_listed(folder):
    (folder / "study.yaml").write_text(STUDY)
    chosen = resolve_study(folder / "study.yaml", ["ac-dispatch", "day-ahead"]).strategies
    assert [entry.label for entry in chosen] == ["day-ahead", "ac-dispatch"]
    with pytest.raises(InputError, match="the study has no strategy 'lrp-inverse-rank'"):
        resolve_study(folder / "study.yaml", ["lrp-inverse-rank"])
