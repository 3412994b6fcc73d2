"""The D0001 study's sites and building loads, modelled on PG&E's feeder from the DOE reference buildings."""

import gzip
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from feederlab.core.arrays import Floats
from feederlab.engines.gridlabd.glm.model import Block
from feederlab.engines.gridlabd.glm.read import read_glm
from feederlab.engines.gridlabd.wiring import conductors
from feederlab.study.public_data.cache import Cache
from feederlab.study.public_data.catalogue import PublicFile

STUDY_FILE = Path("studies/d0001/study.yaml")

_CREDITS = """\
# Credits

The files in `data/` are unchanged copies of public ones, some under other names. Each licence is that of the
repository that holds the copy; the publisher may have terms of its own.

| what | publisher | licence | copy |
|---|---|---|---|
{rows}

`feederlab data d0001` made the sites and loads in `studies/d0001/` from them. The loads are modelled, not metered.
The fleets are those of Phanivong's thesis.
"""
REFERENCE_SHA256 = "17e7cbcfb95c65bb28258580098394981609e5a36a08d462041dc777e64d7624"
"""`StudyTables.sha256` of the tables behind the documented figures."""
REFERENCE_NUMPY = "2.4.6"
"""A version that gives them. NumPy does not promise the same numbers for a seed in all its versions."""

_GLM = "feeders/pge/D0001/D0001_glmfile_ts.glm"
_CITY = "LasVegas"
_SITES = {"office": (5, "MediumOffice"), "warehouse": (91, "Warehouse")}
"""Each class's count and reference building, from the largest loads down."""
_OTHER_BUILDING, _OTHER_PEAK_SHARE = "MidriseApartment", 0.5

_START, _TIMEZONE, _HOURS = "2019-06-01", "America/Los_Angeles", 61 * 24
# A shape's year starts on a Sunday, in standard time. Its day 153 is a Saturday, as 1 June 2019 was, and midnight in
# daylight time comes an hour before its own.
_FIRST_HOUR = 153 * 24 - 1
_SEED, _NOISE_STEP, _NOISE_MEMORY = 2019, 0.06, 0.7


@dataclass(frozen=True)
class StudyTables:
    sites: pd.DataFrame
    """With the columns `name`, `bus` and `class`."""
    loads_kw: pd.DataFrame
    """A column for each load of the GLM, and a row for each hour of June and July 2019."""

    def sha256(self) -> str:
        """Of the values, and so the same however a file spells or packs them."""
        labels = [self.sites.to_numpy().tolist(), list(self.loads_kw.columns), list(self.loads_kw.index)]
        hundredths = np.rint(100 * self.loads_kw.to_numpy()).astype("<i8")
        return hashlib.sha256(json.dumps(labels).encode() + hundredths.tobytes()).hexdigest()


def build_tables(data: Path) -> StudyTables:
    """`data` holds the set `d0001`.

    A site follows its class's building, at that building's annual kWh. Any other load follows an apartment block,
    and peaks at half of its power in the GLM. Each then gets noise of its own, and is rounded to 0.01 kW.
    """
    loads = read_glm(data / _GLM).objects("load")
    sites = _choose_sites(loads)
    annual_kwh = json.loads((data / "loads/total_electric_annual_kwh.json").read_bytes())[_CITY]
    class_kw = {kind: annual_kwh[building.lower()] * _shape(data, building) for kind, (_, building) in _SITES.items()}
    site_kw = {bus: class_kw[kind] for bus, kind in zip(sites["bus"], sites["class"], strict=True)}
    other = _shape(data, _OTHER_BUILDING)
    other_per_kw = _OTHER_PEAK_SHARE * other / other.max()
    smooth_kw = np.array([site_kw.get(load.name, _rated_kw(load) * other_per_kw) for load in loads])
    hours = pd.date_range(_START, periods=_HOURS, freq="h", tz=_TIMEZONE)
    loads_kw = pd.DataFrame(
        np.round(smooth_kw * (1 + _noise(len(loads))), 2).T,
        index=pd.Index([hour.isoformat() for hour in hours], name="time"),
        columns=[load.name for load in loads],
    )
    return StudyTables(sites, loads_kw)


def _choose_sites(loads: list[Block]) -> pd.DataFrame:
    """The largest three-phase loads. Equal ones keep the GLM's order."""
    three_phase = [load for load in loads if len(conductors(load.get("phases") or "")) == 3]
    largest = iter(sorted(three_phase, key=_rated_kw, reverse=True))
    rows = [
        (f"{kind}-{number:0{len(str(count))}}", next(largest).name, kind)
        for kind, (count, _) in _SITES.items()
        for number in range(1, count + 1)
    ]
    return pd.DataFrame(rows, columns=["name", "bus", "class"])


def _rated_kw(load: Block) -> float:
    """This model gives each phase's real power as `schedule*watts`."""
    powers = (load.get(f"constant_power_{phase}_real") or "0" for phase in "ABC")
    return sum(float(power.rpartition("*")[2]) for power in powers) / 1000


def _shape(data: Path, building: str) -> Floats:
    """Each hour's share of the building's annual energy."""
    return np.loadtxt(data / f"loads/crb8760_norm_{_CITY}_{building}.dat")[_FIRST_HOUR : _FIRST_HOUR + _HOURS]


def _noise(loads: int) -> Floats:
    """For each load, a first-order autoregression from 0. The first hour's number is drawn too, and not used."""
    steps = np.random.default_rng(_SEED).normal(0, _NOISE_STEP, (loads, _HOURS))
    noise = np.zeros_like(steps)
    for hour in range(1, _HOURS):
        noise[:, hour] = _NOISE_MEMORY * noise[:, hour - 1] + steps[:, hour]
    return noise


def folder_contents(files: Sequence[PublicFile], cache: Cache, tables: StudyTables) -> dict[Path, bytes]:
    """By path in the folder. The study file is last, so that a folder that has it is whole."""
    loads_csv = tables.loads_kw.to_csv(lineterminator="\n").encode()
    return {
        **{Path("data", file.name): cache.path(file).read_bytes() for file in files},
        Path("CREDITS.md"): _credits(files).encode(),
        STUDY_FILE.with_name("sites.csv"): tables.sites.to_csv(index=False, lineterminator="\n").encode(),
        # Without the time of day in it, a second rebuild finds its own file.
        STUDY_FILE.with_name("loads_kw.csv.gz"): gzip.compress(loads_csv, compresslevel=1, mtime=0),
        STUDY_FILE: Path(__file__).with_name("d0001_study.yaml").read_bytes(),
    }


def _credits(files: Sequence[PublicFile]) -> str:
    rows = [
        f"| {origin.about} | {origin.publisher} | {origin.licence} | "
        f"https://github.com/{origin.repository}/tree/{origin.commit} |"
        for origin in dict.fromkeys(file.origin for file in files)
    ]
    return _CREDITS.format(rows="\n".join(rows))
