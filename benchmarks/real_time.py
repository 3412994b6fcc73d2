"""How well a run keeps to the wall clock: 120 one-second steps on D0001, with its 2,160 EVs.

A step's lateness is the greater of two: how late it began, and how far it ran into the next step's time. The target
is that 99% of steps are less than 50 ms late, with no drift. Drift is the trend of the starts' lateness over the run.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import yaml
from measuring import D0001, feederlab, require

from feederlab.inputs.document import StudyDocument
from feederlab.results.timing import late_s
from feederlab.study.schema import Study

STRATEGY = "day-ahead"
MOST_LATE_MS, MOST_DRIFT_MS = 50, 10


def run_paced(original: Path, folder: Path) -> pd.DataFrame:
    """The `timing` table of two minutes across noon, when every building's load and the price change."""
    study = StudyDocument.read(original).validate(Study).settings()
    period = {"start": "2019-07-01 11:59", "duration": "2min", "step": "1s", "timezone": study["period"]["timezone"]}
    (folder / "study.yaml").write_text(yaml.safe_dump(study | {"period": period, "real_time": {"speed": 1}}))
    command = feederlab("run", "study.yaml", "--strategy", STRATEGY, "--out", "out")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return pd.read_parquet(folder / "out" / STRATEGY / "timing.parquet")


def spread(seconds: "pd.Series[float]") -> str:
    median, p99, most = 1e3 * seconds.quantile([0.5, 0.99, 1])
    return f"median {median:.1f} ms, 99th percentile {p99:.1f} ms, most {most:.1f} ms"


def main() -> None:
    require(D0001)
    psutil.cpu_percent()
    with tempfile.TemporaryDirectory() as folder:
        timing = run_paced(D0001, Path(folder))
    busy_percent, load = psutil.cpu_percent(), psutil.getloadavg()[0]
    timing = timing[1:]  # the first step starts the clock, and so cannot be late
    on_time = (late_s(timing) < MOST_LATE_MS / 1e3).mean()
    drift_ms = 1e3 * np.polyfit(np.linspace(0, 1, len(timing)), timing["start_late_s"], 1)[0]
    print(f"{on_time:.1%} of steps were less than {MOST_LATE_MS} ms late; drift over the run {drift_ms:+.2f} ms")
    print(f"lateness: {spread(late_s(timing))}")
    print(f"from a step's due start to its readings: {spread(timing['end_late_s'] + 1)}")
    print(f"{timing['overrun'].sum()} overruns; held up by {timing['held_up_by'].value_counts().to_dict() or 'nobody'}")
    print(f"{psutil.cpu_count()} cores, {busy_percent:.0f}% busy with all programs; load average {load:.1f}")
    if on_time < 0.99 or abs(drift_ms) > MOST_DRIFT_MS:
        sys.exit("the target is missed")


if __name__ == "__main__":
    main()
