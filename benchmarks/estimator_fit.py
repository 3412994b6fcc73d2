"""Fitting D0001's voltage estimator on June: both of our fits against scikit-learn's LassoCV, row by row.

The voltages come from the planning model, and the errors are those of July.
"""

import argparse
import time
import warnings

import numpy as np
from measuring import D0001, require
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV

from feederlab.core.arrays import Complexes, Floats, Ints
from feederlab.network.estimator import VoltageEstimator, fit_elastic_net, fit_lasso
from feederlab.network.time_varying import model_of
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study

JUNE_STEPS = 720


def readings() -> tuple[Floats, Complexes]:
    prepared = prepare_study(resolve_study(D0001))
    layout, survey = prepared.case.layout, prepared.survey
    assert survey.circuit is not None
    load_kva = layout.spread(prepared.case.base_case.driven_kva)
    return model_of(survey.circuit, layout.base_v, survey.settings[0]).voltage_pu(load_kva), load_kva


def fit_row_by_row(voltage_pu: Floats, power_kva: Complexes, rows: Ints) -> VoltageEstimator:
    """The thesis's way. Rows that are not asked for stay unfitted."""
    features = np.hstack([power_kva.real, power_kva.imag])
    intercept, slopes = np.full(voltage_pu.shape[1], np.nan), np.zeros((voltage_pu.shape[1], features.shape[1]))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for row in rows:
            model = LassoCV(cv=3).fit(features, voltage_pu[:, row] ** 2)
            intercept[row], slopes[row] = model.intercept_, model.coef_
    return VoltageEstimator(intercept, *np.hsplit(slopes, 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, help="run LassoCV on a seeded sample of this many rows, and scale its time")
    sample = parser.parse_args().rows
    if sample is not None and sample < 1:
        parser.error("--rows must be at least 1")
    require(D0001)
    voltage_pu, power_kva = readings()
    june, count = (voltage_pu[:JUNE_STEPS], power_kva[:JUNE_STEPS]), voltage_pu.shape[1]
    rows = np.random.default_rng(0).permutation(count)[:sample]

    def errors(estimator: VoltageEstimator) -> str:
        errors_pu = (np.sqrt(estimator.squared_pu(power_kva[JUNE_STEPS:])) - voltage_pu[JUNE_STEPS:])[:, rows]
        squares = (errors_pu**2).mean(axis=0)
        return (
            f"RMSE {np.sqrt(squares.mean()):.3e}, worst row's {np.sqrt(squares.max()):.3e}, "
            f"largest error {np.abs(errors_pu).max():.3e} pu"
        )

    start_s = time.perf_counter()
    baseline = fit_row_by_row(*june, rows)
    baseline_s = (time.perf_counter() - start_s) * count / len(rows)
    scaled = f" (scaled from {len(rows)} rows, on which all errors are taken)" if len(rows) < count else ""
    print(f"LassoCV, {count} rows: {baseline_s:.1f} s{scaled}; {errors(baseline)}")
    for fit in (fit_lasso, fit_elastic_net):
        start_s = time.perf_counter()
        estimator = fit(*june)
        taken_s = time.perf_counter() - start_s
        print(f"{fit.__name__}: {taken_s:.1f} s, {baseline_s / taken_s:.0f} times faster; {errors(estimator)}")


if __name__ == "__main__":
    main()
