"""Many regressions on the same features, and their cross-validation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feederlab.core.arrays import Bools, Floats, Ints

FOLDS = 3  # as in the thesis


@dataclass(frozen=True)
class Regression:
    """Arrays with a row per step. Weights have a row per target, and apply to centred features."""

    features: Floats
    targets: Floats
    is_measured: Bools
    """False where a target holds a stand-in, which is fitted but never scored."""

    @cached_property
    def centred(self) -> Floats:
        return np.asarray(self.features - self.features.mean(axis=0))

    @cached_property
    def gram(self) -> Floats:
        return self.centred.T @ self.centred / len(self.features)

    @cached_property
    def covariance(self) -> Floats:
        """Of each target with each feature."""
        return np.asarray((self.targets - self.targets.mean(axis=0)).T @ self.centred / len(self.features))

    @cached_property
    def folds(self) -> list["Fold"]:
        """Contiguous blocks, since neighbouring steps are too alike to test each other."""
        steps = np.arange(len(self.features))
        folds = []
        for block in np.array_split(steps, FOLDS):
            rest = np.delete(steps, block)
            training = Regression(self.features[rest], self.targets[rest], self.is_measured[rest])
            features = self.features[block] - training.features.mean(axis=0)
            targets = self.targets[block] - training.targets.mean(axis=0)
            folds.append(Fold(training, features, targets.T.copy(), self.is_measured[block].T.copy()))
        return folds

    @property
    def parts(self) -> list["Regression"]:
        """Each fold's training steps, and last all steps."""
        return [*(fold.training for fold in self.folds), self]


@dataclass(frozen=True)
class Fold:
    training: Regression
    features: Floats
    """Held out, and centred on the training means, as the targets are."""
    targets: Floats
    """A row per target."""
    is_measured: Bools

    def squared_errors(self, weights: Floats, rows: Ints | slice = slice(None)) -> Floats:
        errors = (weights @ self.features.T - self.targets[rows]) * self.is_measured[rows]
        return np.asarray(np.einsum("ts,ts->t", errors, errors))
