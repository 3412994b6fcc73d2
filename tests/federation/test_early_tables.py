import importlib
import signal
import threading
import time

import pandas as pd
import pytest

from feederlab.results.tables import TableWriter
from feederlab.runner import load, run
from kit import write_study

harvest = importlib.import_module("feederlab.runner.launch.harvest")


def test_tables_are_written_during_the_run_or_else_after_it(tmp_path, monkeypatch):
    study, harvested = write_study(tmp_path, period={"days": 3}), []
    write_tables, add_day = harvest.write_tables, TableWriter.add_day
    monkeypatch.setattr(harvest, "write_tables", lambda *given: (harvested.append(given), write_tables(*given)))
    during = run(study, tmp_path / "during")
    assert not harvested

    def fails_before_the_harvest(writer):
        if writer.days_done == 1 and not harvested:
            raise OSError("no space left on the device")
        add_day(writer)

    monkeypatch.setattr(TableWriter, "add_day", fails_before_the_harvest)
    after = run(study, tmp_path / "after")
    assert len(harvested) == 1
    tables = [path.stem for path in (during.path / "day-ahead").glob("*.parquet")]
    assert "voltages" in tables
    for name in tables:
        pd.testing.assert_frame_equal(during.table("day-ahead", name), after.table("day-ahead", name))


def test_ctrl_c_while_they_catch_up_still_leaves_the_harvest(tmp_path, monkeypatch):
    commands, has_run = importlib.import_module("feederlab.runner.api.running"), threading.Event()
    supervise, add_day = commands.supervise, TableWriter.add_day
    monkeypatch.setattr(commands, "supervise", lambda *given: (supervise(*given), has_run.set()))

    def interrupted(writer):
        if threading.current_thread() is not threading.main_thread() and not writer.days_done:
            assert has_run.wait(60)
            time.sleep(0.1)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.2)
        add_day(writer)

    monkeypatch.setattr(TableWriter, "add_day", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        run(write_study(tmp_path, period={"days": 3}), tmp_path / "out")
    signal.signal(signal.SIGINT, before)
    assert len(load(tmp_path / "out").table("day-ahead", "feeder")) == 72
