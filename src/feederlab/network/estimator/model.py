"""The fitted model."""

from dataclasses import dataclass

import numpy as np

from feederlab.core.arrays import Complexes, Floats


@dataclass(frozen=True)
class VoltageEstimator:
    """The thesis's equation 2.7. Each matrix has a row per estimated channel and a column per measured one.

    A row that could not be fitted has a NaN intercept and zero slopes.
    """

    intercept: Floats
    per_kw: Floats
    per_kvar: Floats

    def squared_pu(self, load_kva: Complexes) -> Floats:
        return np.asarray(self.intercept + load_kva.real @ self.per_kw.T + load_kva.imag @ self.per_kvar.T)
