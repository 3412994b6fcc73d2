import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from feederlab.core.errors import InputError, Place
from feederlab.network.estimator import StoredEstimator, VoltageEstimator

VERSION_1 = Path(__file__).parents[1] / "stored" / "estimator-1.npz"
PER_KW = -1e-4 * np.array([[3.0, 1, 2], [1, 4, 0], [0, 0, 0]])
EXAMPLE = StoredEstimator(
    (("shop", "A"), ("café", ""), ("dead", "B")),
    VoltageEstimator(np.array([1.04, 1.02, np.nan]), PER_KW, PER_KW / 2),
    np.array([[10.0, 20, 30], [1, 2, 4]]),
)


def rewritten(path, **members):
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            if (content := members.get(name.split(".")[0], old.read(name))) is not None:
                new.writestr(name, content)
    return path


def header(**changes):
    return json.dumps({"format": "feederlab-estimator", "version": 1, "channels": EXAMPLE.channels} | changes)


def npy(array):
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()


def test_an_estimator_of_version_1_and_a_new_one_open_alike(tmp_path):
    EXAMPLE.save(tmp_path / "new")
    for stored in map(StoredEstimator.load, (VERSION_1, tmp_path / "new")):
        assert stored.channels == EXAMPLE.channels
        assert stored.mean_kva.tolist() == EXAMPLE.mean_kva.tolist()
        squared_pu = stored.estimator.squared_pu(np.array([[100 + 20j, 50, 0]]))[0]
        assert squared_pu == pytest.approx([1.04 - 0.033 - 0.005, 1.02 - 0.011 - 0.02, np.nan], nan_ok=True)
    assert np.load(tmp_path / "new", allow_pickle=False)["per_kw"].tolist() == PER_KW.tolist()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"header": None}, "is not an estimator"),
        ({"header": "[]"}, "is not an estimator"),
        ({"header": header(version=2)}, "has format 2, and this feederlab reads up to 1"),
        ({"header": header(version="1")}, "damaged .its version"),
        ({"header": header(channels=[["a", "A"]] * 3)}, "damaged .* each once"),
        ({"header": header(channels=[[str(name), ""] for name in range(5001)])}, "damaged .* 1 to 5,000"),
        ({"header": header(channels=["a", "b", "c"])}, "damaged .* pairs of names"),
        ({"per_kw": None}, "damaged"),
        ({"per_kw": npy(PER_KW[:2])}, "damaged .per_kw does not fit"),
        ({"per_kw": npy(PER_KW.astype(object))}, "damaged .per_kw does not fit"),
        ({"per_kw": npy(PER_KW)[:-8]}, "damaged"),
        ({"per_kw": npy(PER_KW + np.nan)}, "damaged .* not finite"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, members, message):
    with pytest.raises(InputError, match=f"faulty.npz: .*{message}"):
        StoredEstimator.load(rewritten(tmp_path / "faulty.npz", **members))


def test_a_changed_byte_is_refused_or_harmless(tmp_path):
    content, path, refused = VERSION_1.read_bytes(), tmp_path / "changed.npz", 0
    for at in range(0, len(content), 3):
        path.write_bytes(content[:at] + bytes([content[at] ^ 0x15]) + content[at + 1 :])
        try:
            assert StoredEstimator.load(path).estimator.per_kw.tolist() == PER_KW.tolist()
        except InputError:
            refused += 1
    assert refused > len(content) / 6


def test_it_is_laid_on_a_studys_channels():
    estimator, notes = EXAMPLE.on_channels([("café", "A"), ("café", "B"), ("new", "A"), ("shop", "A")], None)
    squared_pu = estimator.squared_pu(np.array([[30, 20, 999, 100 + 0j]]))[0]
    cafe, shop = 1.02 - 1e-4 * (100 + 4 * 50), 1.04 - 1e-4 * (3 * 100 + 50 + 2 * 30 + 4)
    assert squared_pu == pytest.approx([cafe, cafe, np.nan, shop], nan_ok=True)
    assert not estimator.per_kw[2].any()
    assert ["lacks 'new' phase A" in notes[0], "'dead' phase B: held at their mean" in notes[1]] == [True, True]


def test_a_meter_of_one_phase_matches_whatever_that_is_called():
    estimator, notes = EXAMPLE.on_channels([("shop", "12"), ("café", "A"), ("dead", "B")], None)
    assert estimator.per_kw.tolist() == PER_KW.tolist()
    assert notes == ["the estimator had no usable voltage for 'dead' phase B: their voltage is not estimated"]


def test_an_estimator_of_another_feeder_is_an_error():
    with pytest.raises(InputError, match=r"study\.yaml:3: the estimator has none of the feeder's meters"):
        EXAMPLE.on_channels([("mill", "A")], Place(Path("study.yaml"), 3))
