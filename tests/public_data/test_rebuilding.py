import json
import shutil

import numpy as np
import pandas as pd
import pytest

from feederlab.engines.gridlabd.glm.read import read_glm
from feederlab.engines.gridlabd.glm.search import find_file
from feederlab.runner import InputError, data_d0001, data_fetch, data_list
from feederlab.study.public_data import d0001
from feederlab.study.public_data.catalogue import files_of, read_sets
from feederlab.study.resolve import resolve_study
from kit import glm_object


@pytest.fixture
def synthetic(publish, monkeypatch):
    """Two days of 97 three-phase loads, of which only the last is larger, and a still larger two-phase one."""
    loads = [*((f"n{index}", "ABC", 1000) for index in range(96)), ("big", "ABC", 2000), ("two", "AB", 80_000)]
    glm = "\n".join(
        glm_object("load", name=name, phases=phases, constant_power_A_real=f"shape*{watts}")
        for name, phases, watts in loads
    )
    shapes = {
        f"loads/crb8760_norm_LasVegas_{building}.dat": b"0.0001\n" * 8760
        for building in ("MediumOffice", "Warehouse", "MidriseApartment")
    }
    totals = json.dumps({"LasVegas": {"mediumoffice": 900_000, "warehouse": 200_000}}).encode()
    feeder = {"feeders/pge/D0001/D0001_glmfile_ts.glm": glm.encode()}
    publish(feeder | shapes | {"loads/total_electric_annual_kwh.json": totals})
    monkeypatch.setattr(d0001, "_HOURS", 48)


def test_the_recipe_on_other_data_comes_with_a_warning(synthetic, data, tmp_path):
    out = tmp_path / "my study"
    done = data("d0001", "--out", out)
    assert done.exit_code == 0
    assert "warning: these sites and loads are not those behind the documented figures" in done.output
    assert f"feederlab run '{out}/studies/d0001/study.yaml' --out '{out}/results'" in done.stdout
    assert "| samples | Acme | MIT | https://github.com/acme/r/tree/c0 |" in (out / "CREDITS.md").read_text()
    sites = pd.read_csv(out / "studies/d0001/sites.csv", index_col="name")
    assert sites["bus"].tolist() == ["big", *(f"n{index}" for index in range(95))]
    assert sites.loc[["office-5", "warehouse-01"], "bus"].tolist() == ["n3", "n4"]
    loads_kw = pd.read_csv(out / "studies/d0001/loads_kw.csv.gz", index_col="time")
    assert loads_kw.loc["2019-06-01T00:00:00-07:00", ["big", "n4", "n95", "two"]].tolist() == [90, 20, 0.5, 40]
    noise = loads_kw[sites["bus"][5:]].to_numpy()[8:] / 20 - 1
    assert noise.std() == pytest.approx(0.06 / np.sqrt(1 - 0.7**2), rel=0.1)


def test_a_second_rebuild_mends_the_folder_and_spares_edits(synthetic, host, tmp_path):
    study = data_d0001(tmp_path).study
    sites = study.with_name("sites.csv")
    sites.unlink()
    host.files = {}
    data_d0001(tmp_path)
    sites.unlink()
    study.write_text("mine")
    with pytest.raises(InputError, match=r"study\.yaml: this is there already, with other content"):
        data_d0001(tmp_path)
    assert (study.read_text(), sites.exists()) == ("mine", False)


@pytest.fixture
def public(shared, host):
    """Serve the real files at their origins' paths."""
    for file in files_of(read_sets()):
        content = (shared / "data" / file.name).read_bytes()
        host.files[f"/{file.origin.repository}/{file.origin.commit}/{file.path}"] = content


@pytest.mark.slow
def test_the_rebuilt_study_is_the_reference_wherever_it_is_moved(public, shared, tmp_path):
    assert data_d0001(tmp_path / "first").warnings == []
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    shutil.rmtree(tmp_path / "cache")
    for name in ("sites.csv", "loads_kw.csv.gz"):
        tables = [pd.read_csv(folder / "studies/d0001" / name) for folder in (moved, shared)]
        pd.testing.assert_frame_equal(*tables, check_exact=True)
    rebuilt, reference = (
        resolve_study(folder / "studies/d0001/study.yaml")
        .study.model_dump_json(serialize_as_any=True)
        .replace(str(folder), "")
        for folder in (moved, shared)
    )
    assert rebuilt == reference


@pytest.mark.slow
@pytest.mark.parametrize(("name", "feeders"), [("d0001", 1), ("pge", 5), ("taxonomy", 6), ("ieee", 4)])
def test_each_set_has_all_that_its_feeders_read(public, name, feeders):
    data_fetch(name)
    glms = [file.path for file in data_list(name).files if file.path.suffix == ".glm"]
    mains = [path for path in glms if b"module powerflow" in path.read_bytes()]
    assert len(mains) == feeders
    for path in mains if name != "taxonomy" else ():  # those are long, and include nothing
        for climate in read_glm(path).objects("climate"):
            assert find_file(climate.get("tmyfile"), path.parents[:2])
