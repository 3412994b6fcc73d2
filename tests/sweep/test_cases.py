"""From a sweep file to its cases."""

import math
import shutil
from itertools import product
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from docs.pages import inline_code
from feederlab.analysis.sweep.axes import SHORT_NAMES, SweepKeys
from feederlab.analysis.sweep.cases import read_sweep
from feederlab.analysis.sweep.table import OWN_COLUMNS
from feederlab.core.errors import InputError
from feederlab.inputs.document import StudyDocument
from feederlab.runner.api.shipped import find_study, find_sweep, shipped_studies
from feederlab.study.schema import Study
from kit import fleet, line_feeder, one_site, write_study
from sweep_kit import write_sweep

AXES = {
    "seed": (st.integers(0, 99), lambda case, study: study.seed),
    "fleet_scale": (st.sampled_from([0, 0.5, 1, 2.5]), lambda case, study: case.fleet_scale),
    "limits.head_kva": (st.integers(1, 999), lambda case, study: study.limits.head_kva),
    "customers.classes.*.ev_fleet.vehicles": (
        st.integers(1, 50),
        lambda case, study: study.customers.classes["fleet"].ev_fleet.vehicles,
    ),
}


def studies(path):
    return [case.document.validate(Study) for case in read_sweep(path).cases]


@settings(max_examples=15)
@given(st.data())
def test_the_cases_are_the_product_of_the_axes_and_keep_their_ids_in_any_part_of_it(tmp_path_factory, data):
    folder = tmp_path_factory.mktemp("sweep")
    names = data.draw(st.lists(st.sampled_from(list(AXES)), unique=True))
    axes = {name: data.draw(st.lists(AXES[name][0], min_size=1, max_size=3, unique=True)) for name in names}

    def ids_by_values(axes):
        cases = read_sweep(write_sweep(folder, "\n".join(f"{name}: {values}" for name, values in axes.items()))).cases
        found = [{name: AXES[name][1](case, case.document.validate(Study)) for name in axes} for case in cases]
        assert [tuple(values.values()) for values in found] == list(product(*axes.values()))
        assert [{name: float(case.labels[name]) for name in axes} for case in cases] == found
        return {frozenset(values.items()): case.id for values, case in zip(found, cases, strict=True)}

    whole = ids_by_values(axes)
    assert len(set(whole.values())) == math.prod(map(len, axes.values()))
    part = {name: axes[name][:0:-1] or axes[name] for name in data.draw(st.permutations(names))}
    assert ids_by_values(part).items() <= whole.items()


@pytest.mark.parametrize("name", ["ieee13", "tariffs-ieee13", "equitable-ieee14"])
def test_a_case_with_no_axis_is_its_study(tmp_path, name):
    (case,) = read_sweep(write_sweep(tmp_path, study=name), shipped=shipped_studies()).cases
    assert case.document.validate(Study) == StudyDocument.read(find_study(name)).validate(Study)


def test_the_shipped_sweep_goes_by_its_name():
    assert len(read_sweep(find_sweep("sweep-ieee13")).cases) == 6
    with pytest.raises(InputError, match="ships for `feederlab sweep`"):
        find_study("sweep-ieee13")


def test_the_manual_names_every_key_and_column():
    names = (*SweepKeys.model_fields, *SHORT_NAMES, *OWN_COLUMNS)
    assert [name for name in names if name not in inline_code("sweeps")] == []


def test_paths_are_relative_to_the_file_that_names_them(tmp_path):
    for folder in (tmp_path / "north", tmp_path / "south"):
        write_study(folder)
        (folder / "prices.csv").touch()
    (tmp_path / "prices.csv").touch()
    found = studies(write_sweep(tmp_path, "prices: [{file: prices.csv}]", study="'*/study.yaml'"))
    assert [study.feeder.glm for study in found] == [tmp_path / name / "feeder.glm" for name in ("north", "south")]
    assert {study.prices.file for study in found} == {tmp_path / "prices.csv"}


def test_a_pattern_skips_the_working_copies_of_earlier_results(tmp_path):
    for name in ("models/b.glm", "models/a.glm", "day-ahead/feeder/model.glm", "day-ahead/manifest.json", "run.json"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(line_feeder())
    plan = read_sweep(write_sweep(tmp_path, "feeder: '**/*.glm'", study="'*.yaml'"))
    assert [case.labels["feeder"] for case in plan.cases] == ["feeder.glm", "models/a.glm", "models/b.glm"]
    assert plan.cases[2].document.validate(Study).feeder.glm == tmp_path / "models/b.glm"


def test_a_fleet_is_scaled_to_whole_vehicles(tmp_path):
    plan = read_sweep(write_sweep(tmp_path, "fleet_scale: [0, 0.33, 1, 2]", customers=one_site(vehicles=10)))
    assert [sum(site.vehicles for site in case.resolve().sites) for case in plan.cases] == [0, 3, 10, 20]


def test_tariffs_go_to_every_class_and_vehicles_get_a_meter_for_theirs(tmp_path):
    customers = {"classes": {"a": fleet(), "b": fleet(meter="submeter")}}
    without, given = studies(write_sweep(tmp_path, "tariff: b-10\nev_tariff: [null, bev-1]", customers=customers))
    assert [(c.tariff.file, c.ev_tariff, c.meter) for c in without.customers.classes.values()] == [
        ("b-10", None, "shared"),
        ("b-10", None, "submeter"),
    ]
    assert [(c.ev_tariff.file, c.meter) for c in given.customers.classes.values()] == [
        ("bev-1", "separate"),
        ("bev-1", "submeter"),
    ]


def test_a_tariff_that_a_strategy_would_override_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"has a tariff of its own; vary strategies\.tariff\.tariff instead"):
        read_sweep(write_sweep(tmp_path, "tariff: [b-10, b-19]", strategies=[{"tariff": {"tariff": "b-19"}}]))
    assert len(read_sweep(write_sweep(tmp_path, "strategies.tariff.tariff: [b-10, b-19]")).cases) == 2


def test_a_star_skips_the_classes_without_that_section(tmp_path):
    customers = {"classes": {"a": fleet(), "b": {"tariff": "b-10"}}}
    (study,) = studies(write_sweep(tmp_path, "customers.classes.*.ev_fleet.daily_kwh: 3", customers=customers))
    assert [found.ev_fleet and found.ev_fleet.daily_kwh for found in study.customers.classes.values()] == [3, None]


def test_a_list_is_entered_by_number_or_as_a_whole(tmp_path):
    customers = one_site() | {"place": [{"class": "fleet", "share": 0.1}] * 2}
    vary = "customers.place.share: 0.5\ncustomers.place.2.service: other"
    (study,) = studies(write_sweep(tmp_path, vary, customers=customers))
    assert [(rule.share, rule.service) for rule in study.customers.place] == [(0.5, "any"), (0.5, "other")]


def test_a_key_within_a_section_wins_over_the_section(tmp_path):
    (study,) = studies(write_sweep(tmp_path, "limits.head_kva: 7\nlimits: [{head_kva: 1, loading_pu: 0.5}]"))
    assert (study.limits.head_kva, study.limits.loading_pu) == (7, 0.5)


def test_a_strategy_that_the_study_does_not_list_may_be_chosen_and_varied(tmp_path):
    path = write_sweep(tmp_path, "strategies.lrp-optimal.credits: [{label: kept, value: no}, yes]")
    path.write_text(path.read_text() + "strategies: lrp-optimal\n")
    cases = read_sweep(path).cases
    assert [case.labels["strategies.lrp-optimal.credits"] for case in cases] == ["kept", "yes"]
    assert [[entry.strategy.credits for entry in case.resolve().strategies] for case in cases] == [[False], [True]]


def test_an_id_follows_the_settings_and_the_engine_and_not_the_folder(tmp_path):
    def id_of(path, *engine):
        return read_sweep(path, *engine).cases[0].id

    path = write_sweep(tmp_path / "here")
    first, study = id_of(path), path.with_name("study.yaml")
    assert id_of(shutil.copytree(path.parent, tmp_path / "there") / path.name) == first != id_of(path, "fast")
    study.write_text(study.read_text() + "# a remark\n")
    assert id_of(path) == first
    study.write_text(study.read_text() + "seed: 5\n")
    assert id_of(path) != first


@pytest.mark.parametrize(
    ("axis", "cause"),
    [
        ("fleet_scales: [1, 2]", "did you mean 'fleet_scale'"),
        ("limits.voltage_p: [[0.9, 1.1], [0.8, 1.2]]", "did you mean 'voltage_pu'"),
        ("limit.head_kva: [1, 2]", "did you mean 'limits'"),
        ("limits.head_kva: [1, many]", "expected a number, found 'many'"),
        ("limits.voltage_pu: [0.9]", "expected a list"),
        ("limits: {head_kva: [1, 2]}", "`limits.head_kva:`"),
        ("limits.head_kva: []", "at least one value"),
        ("limits.head_kva: [1, 1]", "'1' is listed twice"),
        ("limits.head_kva: [{label: a, valu: 1}]", "did you mean 'value'"),
        ("limits..head_kva: 1", "is not a key"),
        ("period.days.first: 1", "days is a single value"),
        ("customers.classes.aa.tariff: b-10", "no customer class 'aa'; did you mean 'a'"),
        ("customers.classes.*.ev_fleet.vehicle: [1, 2]", "did you mean 'vehicles'"),
        ("customers.classes.*.battery.capacity_kwh: 1", "nothing in the study has this key"),
        ("customers.place.1.share: 1", "there is no item 1"),
        ("strategies.day-ahed.credits: yes", "did you mean 'day-ahead'"),
        ("strategies.lrp-optimal.credit: [yes, no]", "did you mean 'credits'"),
        ("strategies: [day-ahead]", "vary an option"),
        ("fleet_scale: [1, -2]", "found '-2'"),
        ("fleet_scale: [nan]", "found 'nan'"),
        ("tariff: [b-10, b-99]", "did you mean"),
        ("feeder: [feder.glm]", "did you mean 'feeder.glm'"),
        ("feeder: [models/*.glm]", "no file matches"),
        ("prices: [{file: none.csv}]", "there is no file"),
        ("prices.file: feeder.glm", "either `file` or `daily`"),
        ("study: [study.yaml]", "at the top of the file"),
        ("real_time.speed: 10", "none can be in real time"),
        ("outside: [{viewer: {}}]", "needs a `command`"),
    ],
)
def test_a_fault_is_told_once_with_its_line(tmp_path, axis, cause):
    sections = {"customers": {"classes": {"a": fleet(), "b": fleet()}}, "strategies": ["day-ahead", "lrp-optimal"]}
    write_study(tmp_path / "other", **sections)
    path = write_sweep(tmp_path, f"{axis}\nseed: [1, 2]", study="[study.yaml, other/study.yaml]", **sections)
    with pytest.raises(InputError) as caught:
        read_sweep(path)
    (problem,) = caught.value.problems
    assert (problem.place.file, problem.place.line) == (path, 3)
    assert cause in problem.message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("studies: study.yaml", "sweep.yaml:1: studies: unknown key; did you mean 'study'"),
        ("study: study.yaml\nformat_version: 2", "sweep.yaml:2: .*a later one may read this sweep"),
        ("study: study.yaml\nstrategies: [day-ahed]", "sweep.yaml:2: .*did you mean 'day-ahead'"),
        ("study: study.yaml\nvary: {fleet_scale: 2, customers.total_vehicles: 5}", "set the same key"),
        ("study: study.yaml\nvary: {fleet_scale: 2, customers: [{}]}", "no vehicles in an ev_fleet"),
        (f"study: study.yaml\nvary: {{seed: {list(range(450))}, name: {list(range(450))}}}", "202,500 cases"),
        ("period: {days: 1}", "this is a study"),
    ],
    ids=lambda text: text[:40],
)
def test_a_fault_of_the_whole_file(tmp_path, text, cause):
    path = write_sweep(tmp_path)
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        read_sweep(path)


def test_a_fault_in_a_study_is_told_once_at_its_own_line(tmp_path):
    with pytest.raises(InputError) as caught:
        read_sweep(write_sweep(tmp_path, "seed: [1, 2]", customers=one_site(tariff="none.yaml")))
    (problem,) = caught.value.problems
    assert "none.yaml" in problem.place.file.read_text().splitlines()[problem.place.line - 1]


def test_a_real_device_is_refused(tmp_path):
    register_map = Path(__file__).parents[2] / "configs/hil-maps/charger.yaml"
    modbus = {"host": "127.0.0.1", "map": str(register_map)}
    hardware = {"charger": {"site": "depot", "limits_kw": [0, 7], "safe_kw": 0, "modbus": modbus}}
    with pytest.raises(InputError, match=r"study\.yaml:\d+: .*none can use a real device"):
        read_sweep(write_sweep(tmp_path, hardware=hardware))
