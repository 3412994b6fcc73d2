"""Squared voltage as a linear function of meter readings, learned from those readings alone.

Phanivong, *Bridging the Gap in Distributed Energy Resource Operations*, section 2.3.
"""

from feederlab.network.estimator.elastic_net import fit_elastic_net
from feederlab.network.estimator.gaps import fill_gaps
from feederlab.network.estimator.lasso import fit_lasso
from feederlab.network.estimator.model import VoltageEstimator
from feederlab.network.estimator.stored import StoredEstimator

__all__ = ["StoredEstimator", "VoltageEstimator", "fill_gaps", "fit_elastic_net", "fit_lasso"]
