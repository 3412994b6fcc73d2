"""The fitted model."""

from dataclasses import dataclass

import numpy as np

from feederlab.core.arrays import Complexes, Floats


@dataclass(frozen=True)
class VoltageEstimator:
    """Squared voltage as a linear function of every meter phase's power::

        voltage_pu ** 2 = intercept + per_kw @ kw + per_kvar @ kvar

    Attributes
    ----------
    intercept : ndarray, shape (estimated,)
        In pu squared, for each meter phase whose voltage is estimated. NaN where it could not be fitted, and then its
        slopes are 0.
    per_kw, per_kvar : ndarray, shape (estimated, measured)
        In pu squared per kW and per kvar, with a column for each meter phase whose power is measured.

    References
    ----------
    Phanivong, *Bridging the Gap in Distributed Energy Resource Operations*, PhD thesis, UC Berkeley, 2023,
    equation 2.7.
    """

    intercept: Floats
    per_kw: Floats
    per_kvar: Floats

    def squared_pu(self, load_kva: Complexes) -> Floats:
        """Estimate the squared voltages.

        Parameters
        ----------
        load_kva : complex ndarray, shape (steps, measured)
            kW + j kvar. Consumption is positive.

        Returns
        -------
        ndarray, shape (steps, estimated)
            In pu squared.
        """
        return np.asarray(self.intercept + load_kva.real @ self.per_kw.T + load_kva.imag @ self.per_kvar.T)
