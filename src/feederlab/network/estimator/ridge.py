"""Ridge regression towards a pooled slope, for any targets and penalties from one eigendecomposition a fold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.network.estimator.regression import Regression

_RELATIVE_PENALTIES = np.geomspace(1e4, 1e-8, 25)  # of the features' mean variance
_POOL_PENALTY = 1e-4  # what the pooled slope pays, where a departure from it pays 1
_MAX_ITERATIONS = 30
_TOLERANCE = 1e-3


class Ridge:
    """Its methods take any regression on the features that it was made for."""

    def __init__(self, regression: Regression, pools: Floats) -> None:
        identity, pooled = np.eye(pools.shape[1]), pools.T @ pools
        self._penalties = _RELATIVE_PENALTIES * regression.gram.diagonal().mean()
        whitening = identity - (1 - _POOL_PENALTY**-0.5) * pooled
        self._spectra = []
        for part in regression.parts:
            # In this basis the penalty is a plain sum of squares, and the Gram matrix is diagonal.
            variances, vectors = np.linalg.eigh(whitening @ part.gram @ whitening)
            is_seen = variances > 1e-15 * variances[-1]
            self._spectra.append((variances[is_seen], whitening @ vectors[:, is_seen]))

    def best_penalties(self, regression: Regression, priors: Sequence[Floats] | None = None) -> Floats:
        """Each target's penalty, by cross-validation. `priors` are the weights that each part shrinks towards."""
        errors = np.zeros((len(self._penalties), regression.targets.shape[1]))
        for index, fold in enumerate(regression.folds):
            variances, basis = self._spectra[index]
            covariance, targets = fold.training.covariance, fold.targets
            if priors is not None:
                covariance = covariance - priors[index] @ fold.training.gram
                targets = targets - priors[index] @ fold.features.T
            rotated = replace(fold, features=fold.features @ basis, targets=targets)
            covariance = covariance @ basis
            errors += [rotated.squared_errors(covariance / (variances + penalty)) for penalty in self._penalties]
        best = errors.argmin(axis=0)
        if priors is not None:
            # Among hundreds of rows some gain by chance, so a gain within one standard error keeps the prior.
            standard_error = np.sqrt(2 / regression.is_measured.sum(axis=0))
            best[errors[0] <= (1 + standard_error) * errors.min(axis=0)] = 0
        return np.asarray(self._penalties[best])

    def weights(
        self, regression: Regression, penalties: Floats, priors: Sequence[Floats] | None = None
    ) -> list[Floats]:
        """For each of the regression's parts."""
        found = []
        for index, (part, (variances, basis)) in enumerate(zip(regression.parts, self._spectra, strict=True)):
            prior = np.zeros_like(part.covariance) if priors is None else priors[index]
            unexplained = (part.covariance - prior @ part.gram) @ basis
            found.append(prior + (unexplained / (variances + penalties[:, None])) @ basis.T)
        return found

    def fill(self, regression: Regression, penalties: Floats) -> Floats:
        """The targets, with each stand-in moved onto its target's own fit, where it has no pull.

        Targets with different gaps can then share one Gram matrix. The stand-ins solve `(I - H) y = 0` on the gaps,
        for the hat matrix `H`; conjugate gradients do that for all targets at once.
        """
        gappy = np.flatnonzero(~regression.is_measured.all(axis=0))
        is_gap = ~regression.is_measured[:, gappy]
        variances, basis = self._spectra[-1]
        scores = regression.centred @ basis
        gains = 1 / (len(scores) * (variances[:, None] + penalties[gappy]))

        def misfit(values: Floats) -> Floats:
            centred = values - values.mean(axis=0)
            return np.asarray((centred - scores @ (gains * (scores.T @ centred))) * is_gap)

        values = regression.targets[:, gappy]
        direction = residual = -misfit(values)
        size = first_size = (residual**2).sum(axis=0)
        for _ in range(_MAX_ITERATIONS):
            is_moving = size > np.maximum(_TOLERANCE**2 * first_size, 1e-24)
            if not is_moving.any():
                break
            response = misfit(direction)
            curvature = (direction * response).sum(axis=0)
            step = size / np.where(is_moving & (curvature > 0), curvature, np.inf)
            values += step * direction
            residual = residual - step * response
            size, before = (residual**2).sum(axis=0), size
            direction = residual + direction * (size / np.where(is_moving, before, np.inf))
        targets = regression.targets.copy()
        targets[:, gappy] = values
        return targets
