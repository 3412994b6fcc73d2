"""What real meters make of the true values, before the DSO's strategy sees them."""

from dataclasses import replace

import numpy as np

from feederlab.core.random_streams import Draw, random_stream
from feederlab.simulation.setup import Setup
from feederlab.simulation.uncertainty import MeterErrors
from feederlab.strategies.base import MeterHistory

HISTORY = -1
"""In place of a day's index."""


def as_reported(true: MeterHistory, setup: Setup, day: int, *step: int) -> MeterHistory:
    """A dropped reading is NaN on all of its meter's phases. With `step`, it is of that one alone."""
    errors, layout = setup.meter_errors, setup.layout
    if errors == MeterErrors():
        return true
    random = random_stream(setup.seed, Draw.METERS, day - HISTORY, *step)
    volt_noise, kw_noise, kvar_noise = random.standard_normal((3, *true.voltage_pu.shape))
    is_dropped = (random.random((len(volt_noise), len(layout.meters))) < errors.dropped)[:, layout.meter_of_channel]
    kw, kvar = true.power_kva.real, true.power_kva.imag
    power_kva = true.power_kva + errors.power_noise * (kw * kw_noise + 1j * kvar * kvar_noise)
    return replace(
        true,
        voltage_pu=np.where(is_dropped, np.nan, true.voltage_pu + errors.voltage_noise_pu * volt_noise),
        power_kva=np.where(is_dropped, complex(np.nan, np.nan), power_kva),
    )
