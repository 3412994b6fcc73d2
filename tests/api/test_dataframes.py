"""DataFrames in place of files."""

import gc
import hashlib
import json
import pickle
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import feederlab as fl
from feederlab.runner.api.shipped import study_document
from feederlab.strategies.lrp_optimal import LrpOptimal
from feederlab.strategies.profile import Profile
from feederlab.study.resolve import resolve_study
from kit import ZONE, fleet, write_yaml

HOURS = pd.date_range("2019-07-01", periods=24, freq="h", tz=ZONE)
VALUES = np.random.default_rng(0).uniform(0.05, 0.3, 25)
PRICES = pd.Series(VALUES[:24], HOURS, name="price_per_kwh")


def resolved(study):
    return resolve_study(study_document(study))


def with_tables(keys, table):
    """A study with every kind of table, each given as `table(name, frame)` makes it."""
    kw = pd.DataFrame({"shop": 100 * VALUES[:24], "671": 70 * VALUES[1:]}, HOURS)
    sites = pd.DataFrame({"name": ["depot", "park"], "bus": ["shop", 671], "class": ["fleet", "park"]})
    sessions = pd.DataFrame({"arrival": HOURS[[7, 9]], "departure": HOURS[[15, 20]], "kwh": 50 * VALUES[:2]})
    park = {
        "records": {"file": table("sessions", sessions), "charger_kw": 6.6},
        "pv": {"file": table("pv", (9 * PRICES).rename("kw"))},
        "ev_load": {"file": table("ev_load", (3 * PRICES).rename("kw"))},
    }
    sources = {"loads": {"file": table("loads", kw)}, "solar": [{"file": table("solar", kw[["shop"]] / 7)}]}
    profile = pd.DataFrame({"depot": VALUES[:24], "park": VALUES[1:]}, HOURS)
    return keys | {
        "prices": {"file": table("prices", PRICES)},
        "feeder": keys["feeder"] | sources,
        "customers": {"sites": table("sites", sites), "classes": {"fleet": fleet(), "park": park}},
        "strategies": ["day-ahead", {"profile": {"file": table("profile", profile)}}],
    }


def as_csv(name, frame):
    frame.to_csv(f"{name}.csv", index=isinstance(frame.index, pd.DatetimeIndex), index_label="time")
    return f"{name}.csv"


@pytest.mark.slow
def test_frames_give_the_tables_that_files_do_and_the_folder_stands_alone(keys, tmp_path):
    from_files = fl.run(write_yaml(tmp_path, with_tables(keys, as_csv)), "from_files")
    temporary = fl.run(with_tables(keys, lambda _, frame: frame))
    gone = temporary.path
    kept = temporary.save("kept")
    del temporary
    gc.collect()
    assert not gone.exists()

    names = {path.stem for path in from_files.path.glob("*/*.parquet")}
    assert {"voltages", "records", "devices", "bills"} <= names
    for name in names:
        assert_frame_equal(kept.frame(name), from_files.frame(name), check_exact=True)
    assert_frame_equal(fl.report("kept").summary, from_files.summary, check_exact=True)

    text = (kept.path / "profile" / "manifest.json").read_text()
    assert str(gone) not in text
    manifest = json.loads(text)
    assert len(manifest["input_sha256"]) == 10  # the feeder, the keys and eight frames
    for file, digest in manifest["input_sha256"].items():
        assert hashlib.sha256((kept.path / file).read_bytes()).hexdigest() == digest
    again = fl.run(write_yaml(kept.path, manifest["study"]))
    assert_frame_equal(again.summary, from_files.summary, check_exact=True)


def test_an_export_keeps_its_frames(keys):
    runner = fl.export(keys | {"prices": PRICES}, "out")
    manifest = json.loads((runner.parent / "day-ahead" / "manifest.json").read_text())
    kept = pd.read_parquet(runner.parent / manifest["study"]["prices"]["file"])
    assert kept["price_per_kwh"].tolist() == PRICES.tolist()


@pytest.mark.parametrize(
    "prices",
    [
        PRICES,
        PRICES.rename(None),
        PRICES.tz_localize(None),
        PRICES.tz_convert("Asia/Kolkata"),
        PRICES.tz_convert(f"dateutil/{ZONE}"),
        PRICES.tz_localize(None).to_period(),
        PRICES.set_axis(HOURS.astype(str)),
        PRICES.reset_index(drop=True),
        PRICES.reset_index(),
        PRICES.rename_axis("time").reset_index().set_index("time", drop=False),
        PRICES.astype("Float64"),
        PRICES.astype(object),
        PRICES.iloc[::-1],
        pd.concat({"a": PRICES}, names=["node"]),
        {"file": PRICES.tz_convert("UTC").tz_localize(None), "timezone": "UTC"},
        {"daily": PRICES},
        fl.PriceSource(file=PRICES),
    ],
    ids=lambda _: "",
)
def test_each_shape_of_frame_keeps_its_times_and_every_digit(keys, prices):
    from_file = resolved(keys | {"prices": {"file": as_csv("prices", PRICES)}}).prices.per_kwh
    assert from_file == pytest.approx(PRICES.to_numpy(), rel=1e-14)
    for study in (keys | {"prices": prices}, fl.Study(**keys | {"prices": prices})):
        assert resolved(study).prices.per_kwh.tolist() == from_file.tolist()


@pytest.mark.parametrize("is_naive", [False, True])
def test_the_repeated_hour_of_autumn_is_told_apart(keys, is_naive):
    times = pd.date_range("2019-11-03", periods=25, freq="h", tz=ZONE)
    keys["period"]["start"] = times[0]
    keys["prices"] = pd.Series(VALUES, times.tz_localize(None) if is_naive else times)
    assert resolved(keys).prices.per_kwh == pytest.approx(VALUES, rel=1e-14)


def test_a_study_holds_a_copy_that_goes_wherever_it_does(keys):
    loads = pd.DataFrame({671: VALUES[:24]}, HOURS)
    original = loads.copy()
    keys["feeder"]["loads"] = loads
    target = Profile(file=pd.DataFrame({"depot": VALUES[:24]}, HOURS))
    study = fl.Study(**keys | {"strategies": [LrpOptimal(target=target)]})
    assert_frame_equal(loads, original)

    loads *= 2
    assert study.changed() != study.changed({"feeder.loads": loads})
    for copy in (study, study.changed(seed=1), deepcopy(study), pickle.loads(pickle.dumps(study))):
        found = resolved(copy)
        assert found.loads.kva_by_meter["671"].real == pytest.approx(VALUES[:24])
        assert found.profiles_kw["lrp-optimal"][:, 0] == pytest.approx(VALUES[:24])


@pytest.mark.parametrize(
    ("key", "frame", "start"),
    [
        ("prices", PRICES.astype(object).mask(HOURS.hour == 5, "high"), "prices, row 5: 'high' in column"),
        ("prices", PRICES.mask(HOURS.hour == 5), "prices, row 5: "),
        ("prices", 1000 * PRICES.rename(None), "prices, row 0: the file does not give the unit"),
        ("prices", PRICES[:12], "prices"),
        ("prices", PRICES[:0], "prices: the table is empty"),
        ("prices", pd.concat({"a": PRICES.to_frame()}, axis=1), "prices: the columns have several levels"),
        ("feeder.loads", PRICES.to_frame("barn"), "feeder.loads[0]: the feeder has no bus or load"),
        ("feeder.loads", pd.concat([PRICES.rename("shop")] * 2, axis=1), "feeder.loads[0]: there is more"),
        ("feeder.solar", [PRICES.to_frame("shop"), PRICES.to_frame("barn")], "feeder.solar[1]: "),
        (
            "customers.sites",
            pd.DataFrame({"name": ["a", "b", "b"], "bus": "shop", "class": "fleet"}),
            "customers.sites, row 2: the name 'b' is taken by the site on row 1",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_in_a_frame_names_its_key_and_row(keys, key, frame, start):
    with pytest.raises(fl.InputError) as caught:
        resolved(fl.Study(**keys).changed({key: frame}))
    assert str(caught.value).startswith(start)
    assert not any(word in str(caught.value) for word in ("parquet", "line", "inputs"))


def test_notes_name_the_key_and_the_row(keys):
    times = pd.date_range("2019-03-10", periods=24, freq="h")
    keys["period"]["start"] = times[0]
    keys["prices"] = {"file": PRICES.set_axis(times), "daylight_saving": True}
    (note,) = resolved(keys).prices.notes
    assert note.startswith("prices: row 2 is left out")


def test_a_sessions_powers_may_be_a_list(keys):
    sessions = pd.DataFrame({"arrival": HOURS[[7]], "departure": HOURS[[9]], "sequence": [np.array([4, 8, 2])]})
    keys["customers"]["classes"]["fleet"] = {"records": sessions}
    assert fl.run(keys, engine="fast").summary["ev_energy_kwh"].item() == pytest.approx(3.5)


def test_a_frame_is_billed_as_its_file_is(keys):
    kw = (100 * PRICES).rename("kw")
    assert fl.bill("b-10", kw, ZONE).total == fl.bill("b-10", Path(as_csv("usage", kw)), ZONE).total > 0
    with pytest.raises(fl.InputError, match=r"^load, row 5: "):
        fl.bill("b-10", kw.mask(HOURS.hour == 5), ZONE)
    with pytest.raises(fl.InputError, match="and not list"):
        fl.bill("b-10", [1, 2], ZONE)
