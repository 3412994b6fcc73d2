"""Studies that are built and changed in Python."""

import importlib
import json
import sys
from copy import deepcopy
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import feederlab as fl
from feederlab.runner.api.shipped import shipped_studies
from feederlab.strategies.day_ahead import DayAhead
from feederlab.strategies.lrp_constant import LrpConstant
from feederlab.strategies.lrp_optimal import LrpOptimal
from feederlab.strategies.uncontrolled import Uncontrolled
from kit import ZONE, fleet, one_site, write_yaml


def problems(call, *arguments, **options):
    with pytest.raises(fl.InputError) as caught:
        call(*arguments, **options)
    return [str(problem) for problem in caught.value.problems]


def test_python_values_mean_what_a_files_text_does(keys, tmp_path):
    keys["period"]["step"] = "15min"
    keys["feeder"]["set"] = {"shop": {"constant_power_A": "2000"}}
    keys["limits"] = {"voltage_pu": [0.9, 1.1]}
    keys["customers"] = one_site(bus="671", vehicles=3, tariff="b-10")
    keys["strategies"] = [{"lrp-constant": {"alpha": 0.5}}, {"lrp-optimal": {"label": "x", "target": "uncontrolled"}}]
    from_file = fl.read_study(write_yaml(tmp_path, keys | {"name": "same"}))

    period = {"start": date(2019, 7, 1), "days": np.int64(1), "step": timedelta(minutes=15), "timezone": ZoneInfo(ZONE)}
    values = {
        "name": "same",
        "period": period,
        "feeder": {"glm": Path("feeder.glm"), "set": {"shop": {"constant_power_A": 2000}}},
        "limits": {"voltage_pu": (0.9, 1.1)},
        "prices": {"daily": np.array(keys["prices"]["daily"])},
        "customers": one_site(bus=671, vehicles=np.int32(3), tariff=Path("b-10")),
        "strategies": (LrpConstant(alpha=0.5), fl.Labelled(label="x", strategy=LrpOptimal(target=Uncontrolled()))),
    }
    assert fl.read_study(values) == from_file
    assert fl.Study(**values) == from_file

    values["period"] = fl.Period(**period | {"start": pd.Timestamp("2019-07-01 07:00", tz="UTC")})
    values["customers"]["sites"] = (fl.ListedSite(name="depot", bus=671, site_class="fleet"),)
    assert fl.read_study(fl.Study(**values)) == from_file


@pytest.mark.parametrize("name", shipped_studies())
def test_a_copy_without_changes_is_the_same_study(name, tmp_path, monkeypatch):
    study = fl.read_study(name)
    monkeypatch.chdir(tmp_path)
    assert study.changed().settings() == study.settings()


def test_a_study_from_a_file_keeps_its_title_and_its_folder(keys, tmp_path, monkeypatch):
    keys["outside"] = {"mine": {"command": "true", "sites": ["depot"]}}
    study = fl.read_study(write_yaml(tmp_path, keys).rename(tmp_path / "winter.yaml"))
    monkeypatch.chdir(tmp_path.parent)
    copy = study.changed(seed=1)
    assert (copy.name, copy.feeder.glm, copy.outside["mine"].directory) == ("winter", tmp_path / "feeder.glm", tmp_path)


@pytest.mark.parametrize(
    ("changes", "read", "expected"),
    [
        ({"period.days": 2}, lambda study: (study.period.days, study.period.step), (2, 900)),
        ({"period": {"days": 2}}, lambda study: (study.period.days, study.period.step), (2, 900)),
        ({"period.step": None}, lambda study: study.period.step, 3600),
        ({"period.step": np.timedelta64(300 * 10**9, "ns")}, lambda study: study.period.step, 300),
        ({"period": fl.Period(start="2024-07-01", days=1, timezone=ZONE)}, lambda study: study.period.step, 3600),
        ({"real_time.speed": 60}, lambda study: study.real_time.speed, 60),
        ({"customers.sites[1].bus": "x"}, lambda s: [site.bus for site in s.customers.sites[:2]], ["load_671", "x"]),
        ({"customers.sites.bus": "x"}, lambda study: {site.bus for site in study.customers.sites}, {"x"}),
        ({"customers.sites[0]": None}, lambda study: study.customers.sites[0].name, "hospital"),
        ({"feeder.loads.power_factor": 0.8}, lambda study: study.feeder.loads[0].power_factor, 0.8),
        ({"strategies.lrp-optimal.credits": True}, lambda study: study.strategies[-1].strategy.credits, True),
        ({"feeder.loads.loads": [671]}, lambda study: study.feeder.loads[0].loads, {"671": 1.0}),
        ({"strategies.no-ev": None}, lambda study: study.strategies[0].label, "uncontrolled"),
        ({"strategies": [DayAhead]}, lambda study: [entry.label for entry in study.strategies], ["day-ahead"]),
        ({"limits.line_a": pd.Series({"a.b": 9.0})}, lambda study: study.limits.line_a, {"a.b": 9.0}),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_change_is_made_in_a_copy(changes, read, expected):
    study = fl.read_study("ieee13")
    assert read(study.changed(changes)) == expected
    assert study == fl.read_study("ieee13")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"period.days": 0}, "period.days: 0 should be greater than or equal to 1"),
        ({"perod.days": 2}, "perod: unknown key"),
        ({"limits.haed_kva": None}, "limits.haed_kva: unknown key; did you mean 'head_kva'?"),
        ({"period.step": timedelta(seconds=0.5)}, "period.step: 0:00:00.500000 must be a whole number of seconds"),
        ({"period.days.x": 2}, "period.days.x: period.days has no key 'x'"),
        ({"customers.sites[3].bus": "x"}, "customers.sites[3].bus: customers.sites has no item 3"),
        ({"strategies.lrp-optiml.credits": True}, "did you mean 'lrp-optimal'?"),
        ({"period..days": 2}, "write a key such as period.days"),
        ({"feeder.glm": pd.DataFrame({"a": [1]})}, "feeder.glm: a DataFrame cannot stand here"),
        ({"seed": object()}, "seed: expected a whole number"),
        (["period.days"], "give the changes as a dict"),
    ],
)
def test_a_wrong_change_is_named(changes, message):
    (problem,) = problems(fl.read_study("ieee13").changed, changes)
    assert message in problem


def test_faults_name_keys_and_no_file_or_line(keys):
    keys["customers"]["sites"].append({"name": "other", "bus": "shpo", "class": "fleet"})
    keys["feeder"]["loads"] = {"daily": [1] * 24, "loads": ["barn"]}
    before = deepcopy(keys)
    found = problems(fl.check, keys)
    assert [problem.partition(": ")[0] for problem in found] == ["customers.sites[1]", "feeder.loads.loads.barn"]
    assert keys == before
    assert problems(fl.run, {})[0] == "period: is required"


@pytest.mark.parametrize("call", [fl.run, fl.check, fl.read_study, lambda study: fl.export(study, "out")])
@pytest.mark.parametrize("study", [None, 3, ["ieee13"], b"ieee13", fl.Limits()])
def test_what_is_no_study_is_bad_input(call, study):
    (problem,) = problems(call, study)
    assert problem.endswith(f"a dict or a Study, and not {type(study).__name__}")


def test_wrong_arguments_are_bad_input(keys):
    assert problems(fl.run, keys, ["day-ahead"]) == ["the result folder must be a path, and not list"]
    assert "by their labels" in problems(fl.run, keys, strategies=DayAhead())[0]
    assert problems(fl.run, keys, engine="slow")[0].startswith("there is no engine")
    assert problems(fl.run, keys, jobs="2") == ["jobs must be a number, and not '2'"]
    assert "ieee13.glm" in problems(fl.shipped_file, "ieee31.glm")[0]
    keys["period"]["itself"] = keys
    assert "holds itself" in problems(fl.run, keys)[0]


def test_a_study_that_was_copied_without_validation_is_validated(keys):
    study = fl.Study(**keys).model_copy(update={"seed": -1})
    assert problems(fl.run, study) == ["seed: -1 should be greater than or equal to 0"]


PLUG_INS = """
from feederlab import Controls, CustomerModel
from feederlab.strategies.day_ahead import DayAhead
from .shares import HALF

class Capped(DayAhead):
    max_kw: float

    def react(self, step):
        return Controls(max_kw={"depot": self.max_kw})

class Halved(CustomerModel):
    def draw(self, now):
        return HALF * now.setpoint_kw
"""


def test_objects_of_an_imported_package_run_in_the_federates(keys, tmp_path, monkeypatch):
    package = tmp_path / "code" / "my_tariffs"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "shares.py").write_text("HALF = 0.5\n")
    (package / "ideas.py").write_text(PLUG_INS)
    monkeypatch.syspath_prepend(package.parent)
    ideas = importlib.import_module("my_tariffs.ideas")
    keys["customers"]["classes"]["fleet"] = fl.CustomerClass(**fleet(), model=ideas.Halved())
    study = fl.Study(**keys).changed(strategies=[ideas.Capped(max_kw=3)])
    assert type(study.strategies[0].strategy) is ideas.Capped

    results = fl.run(study)

    assert results.table("capped", "sites")["ev_kw"].max() == pytest.approx(1.5)
    manifest = json.loads((results.path / "capped" / "manifest.json").read_text())
    assert str(package / "ideas.py") in manifest["input_sha256"]


def test_a_class_that_the_federates_could_not_find_is_refused(keys, tmp_path, monkeypatch):
    class Local(fl.CustomerModel):
        def draw(self, now):
            return 0

    in_script = type("Mine", (DayAhead,), {"__module__": "__main__"})
    monkeypatch.setattr(sys.modules["__main__"], "Mine", in_script, raising=False)

    (problem,) = problems(fl.run, keys | {"strategies": [in_script()]}, "out")
    assert problem.startswith("strategies[0]: Mine is defined in a notebook or in the running script")
    (problem,) = problems(fl.run, keys | {"customers": one_site(model=Local())}, "out")
    assert problem.startswith("customers.classes.fleet.model: Local is defined inside a function")
    assert not (tmp_path / "out").exists()
