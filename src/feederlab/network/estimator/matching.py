"""Laying an estimator that was learned from a meter file on a study's channels."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from feederlab.core.arrays import Floats, Ints
from feederlab.core.errors import InputError, Place
from feederlab.network.estimator.model import VoltageEstimator

Channel = tuple[str, str]
"""A meter's name and a phase."""
WHOLE_METER = ""
"""The phase of a channel that has one voltage for the meter, and the sum of its phases' power."""


def lay_on_channels(
    estimator: VoltageEstimator,
    learned: Sequence[Channel],
    mean_kva: Floats,
    wanted: Sequence[Channel],
    place: Place | None,
) -> tuple[VoltageEstimator, list[str]]:
    sources = _sources(learned, wanted)
    is_found = sources >= 0
    if not is_found.any():
        raise InputError.at(
            place,
            f"the estimator has none of the feeder's meters: it has {_some(learned)}, and the feeder {_some(wanted)}",
        )
    absent = np.setdiff1d(np.arange(len(learned)), sources)
    held = estimator.per_kw[:, absent] @ mean_kva[0, absent] + estimator.per_kvar[:, absent] @ mean_kva[1, absent]
    intercept = np.where(is_found, (estimator.intercept + held)[sources], np.nan)
    per_kw, per_kvar = (
        np.where(np.outer(is_found, is_found), slopes[np.ix_(sources, sources)], 0.0)
        for slopes in (estimator.per_kw, estimator.per_kvar)
    )
    notes = []
    if lacking := list(compress(wanted, ~is_found)):
        notes.append(f"the estimator lacks {_some(lacking)}: their voltage is not estimated, nor their load counted")
    if dead := list(compress(wanted, is_found & np.isnan(intercept))):
        notes.append(f"the estimator had no usable voltage for {_some(dead)}: their voltage is not estimated")
    if len(absent):
        notes.append(f"the feeder lacks the estimator's {_some(learned[i] for i in absent)}: held at their mean power")
    return VoltageEstimator(intercept, per_kw, per_kvar), notes


def _sources(learned: Sequence[Channel], wanted: Sequence[Channel]) -> Ints:
    """The learned channel for each wanted one, or -1."""
    index_of = {channel: index for index, channel in enumerate(learned)}
    learned_phases, wanted_phases = (Counter(meter for meter, _ in channels) for channels in (learned, wanted))
    # Utilities label a split-phase service with its primary's phase, where a study says 12.
    whole = {
        meter: index for index, (meter, _) in enumerate(learned) if learned_phases[meter] == wanted_phases[meter] == 1
    }
    whole |= {meter: index for index, (meter, phase) in enumerate(learned) if phase == WHOLE_METER}
    return np.array([index_of.get(channel, whole.get(channel[0], -1)) for channel in wanted], dtype=np.int64)


def label(channel: Channel) -> str:
    meter, phase = channel
    return repr(meter) if phase == WHOLE_METER else f"{meter!r} phase {phase}"


def _some(channels: Iterable[Channel]) -> str:
    labels = [label(channel) for channel in channels]
    return ", ".join(labels[:3]) + (f" and {len(labels) - 3:,} more" if len(labels) > 3 else "")
