"""The days before a study are simulated once, whatever the number of strategies that learn from them."""

import shutil

import pandas as pd

from feederlab.results.folder import ResultFolder
from feederlab.runner import report
from feederlab.runner.launch.staging import stage
from feederlab.runner.launch.supervisor import supervise
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study
from kit import write_branched_study


def test_a_second_strategy_needs_no_engine_for_them_and_learns_the_same(tmp_path):
    study = write_branched_study(tmp_path, 1, strategies=["lasso", {"lasso": {"label": "again"}}])
    first, second = stage(prepare_study(resolve_study(study)), ResultFolder(tmp_path / "out"), step_by_step=False)
    shutil.rmtree(second.folder.history_copy)
    supervise([first, second], jobs=2)
    results = report(tmp_path / "out")
    assert results.summary["ev_energy_cost"].min() > 0
    pd.testing.assert_frame_equal(results.table("again", "sites"), results.table("lasso", "sites"), check_exact=True)
