"""How reading, preparing and loading a GLM grow with its size: D0001 against ten copies of it on one source."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

from feederlab.network.glm.model import Block
from feederlab.network.glm.write import write_glm
from feederlab.network.name_tree import SKIP_BALANCING
from feederlab.network.working_copy import make_working_copy
from feederlab.study.calendar import Calendar
from feederlab.study.resolve import read_feeder
from feederlab.study.schema import Feeder

SHARED = Path(os.environ.get("FEEDERLAB_DATA", Path(__file__).parents[2] / "shared")).resolve()
D0001 = SHARED / "data/feeders/pge/D0001/D0001_glmfile_ts.glm"
ROUNDS = 3

LOAD = """
import gridlabd, os, time
gld, start = gridlabd.DirectGridLabD(), time.perf_counter()
assert gld.load_glm(["model.glm"]) == gridlabd.GLDErrorCode.SUCCESS
print(time.perf_counter() - start, flush=True)
os._exit(0)
"""


def write_copies(count: int, path: Path) -> int:
    """Write that many copies of every object but the source, and return the number of objects."""
    glm = read_feeder(Feeder(glm=D0001, skip_includes=["D0001_glmfile_PVend.glm"]))
    originals = [item for item in glm.objects() if item.get("bustype") != "SWING"]
    names = {item.name for item in originals}

    def copied(item: Block, copy: int) -> Block:
        entries = [replace(e, value=f"{e.value}_{copy}" if e.value in names else e.value) for e in item.properties]
        return replace(item, properties=entries)

    glm.statements += [copied(item, copy) for copy in range(1, count) for item in originals]
    path.write_text(str(write_glm(glm)))
    return len(glm.objects())


def prepare_s(glm: Path, folder: Path) -> float:
    start_s = time.perf_counter()
    copy = make_working_copy(read_feeder(Feeder(glm=glm)), [glm.parent], tolerance_pu=1e-4)
    copy.write(folder, Calendar(date(2019, 7, 1), 1, 3600, "America/Los_Angeles"))
    return time.perf_counter() - start_s


def load_s(folder: Path) -> float:
    done = subprocess.run([sys.executable, "-c", LOAD], cwd=folder, capture_output=True, text=True, check=True)
    return float(done.stdout.split()[-1])


def main() -> None:
    if not D0001.exists():
        print("skipped: set FEEDERLAB_DATA to the folder of public data")
        return
    rows = []
    with tempfile.TemporaryDirectory() as name:
        glm, folder = Path(name, "copies.glm"), Path(name, "working")
        for count in (1, 10):
            objects = write_copies(count, glm)
            prepared_s = min(prepare_s(glm, folder) for _ in range(ROUNDS))
            loaded_s = min(load_s(folder) for _ in range(ROUNDS))
            model = folder / "model.glm"
            model.write_text(model.read_text().replace(SKIP_BALANCING, ""))
            rows.append((objects, prepared_s, loaded_s, load_s(folder)))
    titles = ("objects", "read and prepare, s", "engine's load, s", "engine's load with its own balancing, s")
    for title, small, large in zip(titles, *rows, strict=True):
        print(f"{title}: {small:,.5g} and {large:,.5g}; ratio {large / small:.1f}")


if __name__ == "__main__":
    main()
