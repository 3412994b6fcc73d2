"""What `feederlab learn` found: errors and sparsity for each meter, their totals, and what it did to the readings."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from feederlab.core.arrays import Floats, Ints
from feederlab.inputs.ami.readings import MeterReadings
from feederlab.network.estimator import StoredEstimator
from feederlab.network.estimator.screening import IN_SERVICE_PU, Screened
from feederlab.network.estimator.training import MIN_READINGS, Trained


@dataclass(frozen=True)
class Learned:
    path: Path
    stored: StoredEstimator
    errors: pd.DataFrame
    """A row for each meter and phase."""
    totals: dict[str, Any]
    notes: list[str]


def describe(
    path: Path, stored: StoredEstimator, readings: MeterReadings, screened: Screened, trained: Trained, times_s: Ints
) -> Learned:
    estimator, training_steps = stored.estimator, len(times_s) - len(trained.errors_pu)
    is_fitted, test_readings = ~np.isnan(estimator.intercept), (~np.isnan(trained.errors_pu)).sum(axis=0)
    slopes = np.count_nonzero(estimator.per_kw, axis=1) + np.count_nonzero(estimator.per_kvar, axis=1)
    # Neither idle meters nor kvar that follows kW count as sparsity.
    used = ((estimator.per_kw != 0) | (estimator.per_kvar != 0)).sum(axis=1)
    candidates = np.maximum(trained.varying_channels, used).clip(min=1)
    errors = pd.DataFrame(stored.channels, columns=["meter", "phase"]).assign(
        status=np.where(is_fitted, np.where(test_readings > 0, "fitted", "untested"), "no usable voltage"),
        training_readings=trained.readings,
        test_readings=test_readings,
        rmse_pu=_rmse(trained.errors_pu),
        max_error_pu=np.fmax.reduce(np.abs(trained.errors_pu)),
        rmse_between_taps_pu=_rmse(trained.errors_between_taps_pu),
        nonzero_slopes=slopes,
        sparsity=np.where(is_fitted, 1 - used / candidates, np.nan),
    )

    def stamp(step: int) -> str:
        return datetime.fromtimestamp(times_s[step], readings.clock).isoformat()

    figures = {
        "rmse_pu": _rmse(trained.errors_pu.reshape(-1, 1))[0],
        "worst_rmse_pu": errors["rmse_pu"].max(),
        "max_error_pu": errors["max_error_pu"].max(),
        "rmse_between_taps_pu": _rmse(trained.errors_between_taps_pu.reshape(-1, 1))[0],
        "sparsity": errors["sparsity"].mean(),
    }
    totals = {
        "meters": int(errors["meter"].nunique()),
        "channels": len(errors),
        "fitted_channels": int(is_fitted.sum()),
        "step_s": readings.step_s,
        "training_from": stamp(0),
        "training_steps": training_steps,
        "test_from": stamp(training_steps),
        "test_steps": len(trained.errors_pu),
        **{name: None if np.isnan(value) else float(value) for name, value in figures.items()},
        "nonzero_slopes": int(slopes.sum()),
        "tap_changes": [stamp(step) for step in trained.tap_changes],
    }
    notes = [*readings.notes, *_treatment(readings, screened, trained), *_warnings(trained, training_steps)]
    return Learned(path, stored, errors, totals, notes)


def _rmse(errors_pu: Floats) -> Floats:
    counts = (~np.isnan(errors_pu)).sum(axis=0)
    return np.asarray(np.sqrt(np.nansum(errors_pu**2, axis=0) / np.where(counts > 0, counts, np.nan)))


def _treatment(readings: MeterReadings, screened: Screened, trained: Trained) -> list[str]:
    counts = {
        "missing voltages are skipped": np.isnan(readings.voltage_pu).sum(),
        "missing power readings are filled in from similar meters": np.isnan(screened.power_kva.real).sum(),
        "voltages outside {} to {} pu are left out as outages or dead meters".format(
            *IN_SERVICE_PU
        ): screened.out_of_service,
        "voltages that stay the same for a day or more are left out as stuck": screened.stuck,
        "power readings far beyond any meter's usual ones are left out": screened.absurd_power,
        "training voltages far from the first fit are left out of the second": trained.outliers,
        f"meter phases with fewer than {MIN_READINGS} usable voltages to train on are not fitted": np.isnan(
            trained.estimator.intercept
        ).sum(),
    }
    return [f"{what}: {count:,}" for what, count in counts.items() if count]


def _warnings(trained: Trained, training_steps: int) -> list[str]:
    notes = []
    if len(trained.tap_changes):
        early = int((trained.tap_changes < training_steps).sum())
        notes.append(
            f"tap changes or like steps: {early:,} in training and {len(trained.tap_changes) - early:,} held out. "
            "Slopes come from the spans between them; the estimate is for the position at the end of training, "
            "so the held-out error includes the later steps"
        )
    per_kw = trained.estimator.per_kw[~np.isnan(trained.estimator.intercept)]
    if not per_kw.any():
        notes.append("no power reading explains any voltage, so the estimate is a constant")
    elif np.median(per_kw.sum(axis=1)) > 0:
        notes.append("voltage rises with power at most meters; check that consumption is positive in the file")
    return notes
