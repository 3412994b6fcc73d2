"""What the federation costs: D0001's `day-ahead` month against a bare GridLAB-D loop over the same loads.

The bare loop uses nothing of feederlab while it is timed. It is tuned: no recorders, no messages, a sweep
tolerance of 1e-3, one `step()` an hour, values formatted beforehand, and voltages read in bulk but not parsed.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

SHARED = Path(os.environ.get("FEEDERLAB_DATA", Path(__file__).parents[2] / "shared")).resolve()
ROUNDS = 3

BARE_LOOP = """
import json, gridlabd
steps = json.load(open("loads.json"))
gld = gridlabd.DirectGridLabD()
assert gld.load_glm(["bare.glm"]) == gld.setup_after_load() == gridlabd.GLDErrorCode.SUCCESS
gld.set_time_step(3600)
for values in steps["values"]:
    for (load, name), value in zip(steps["targets"], values):
        gld.set_property(load, name, value)
    assert gld.step()[0] == gridlabd.GLDErrorCode.SUCCESS
    volts = [gld.get_properties_by_class("load", "voltage_" + phase) for phase in "ABC"]
"""


def measure(command: list[str], folder: Path) -> tuple[float, float]:
    """Wall seconds, and the peak of the resident memory of the process and all its children, in GB."""
    start_s, peak_bytes = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"{command} exited with {process.returncode}")
    return time.perf_counter() - start_s, peak_bytes / 1e9


def write_bare_inputs(results: Path, folder: Path) -> None:
    """The run's own network and meter readings, less what only the federation needs."""
    model = (results / "feeder" / "model.glm").read_text()
    model = model[: model.index("class feederlab_ticker")]
    model = re.sub(r"default_maximum_voltage_error .*;", "default_maximum_voltage_error 1e-3;", model)
    model = re.sub(r"^#set (?!show_progress).*\n", "", model, flags=re.MULTILINE)
    (folder / "bare.glm").write_text(model)
    meters = pd.read_parquet(results / "meters.parquet")
    meters["value"] = [f"{p * 1e3:.2f}{q * 1e3:+.2f}j" for p, q in zip(meters["p_kw"], meters["q_kvar"], strict=True)]
    first = meters[meters["time"] == meters["time"].iloc[0]]
    targets = list(zip(first["meter"], "constant_power_" + first["phase"], strict=True))
    values = meters["value"].to_numpy().reshape(-1, len(targets)).tolist()
    (folder / "loads.json").write_text(json.dumps({"targets": targets, "values": values}))


def main() -> None:
    study = SHARED / "studies" / "d0001" / "study.yaml"
    if not study.exists():
        print("skipped: set FEEDERLAB_DATA to the folder of public data")
        return
    run = [sys.executable, "-m", "feederlab.runner", "run", str(study), "--strategy", "day-ahead", "--overwrite"]
    ratios = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for _ in range(ROUNDS):
            run_s, run_gb = measure([*run, "--out", "results"], folder)
            write_bare_inputs(folder / "results" / "day-ahead", folder)
            bare_s, _ = measure([sys.executable, "-c", BARE_LOOP], folder)
            ratios.append(run_s / bare_s)
            print(f"feederlab {run_s:.1f} s, {run_gb:.2f} GB; bare loop {bare_s:.1f} s; ratio {ratios[-1]:.2f}")
    print(f"median ratio {sorted(ratios)[ROUNDS // 2]:.2f}")


if __name__ == "__main__":
    main()
