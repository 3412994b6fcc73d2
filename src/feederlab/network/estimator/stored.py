"""An estimator with the names of its meter phases: its file, and laying it on a study's meter phases.

The file is a NumPy `.npz` archive without pickles: a JSON header, and four arrays.
"""

import io
import json
import math
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import IO, Any

import numpy as np

from feederlab.core.arrays import Floats, Ints
from feederlab.core.errors import InputError, Place
from feederlab.network.estimator.model import VoltageEstimator

Channel = tuple[str, str]
"""A meter's name and a phase."""
WHOLE_METER = ""
"""In place of a phase, for a meter that has one voltage and the sum of its phases' power."""
FORMAT, VERSION = "feederlab-estimator", 1
MAX_CHANNELS = 5000
_MAX_HEADER_BYTES = 2**23
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, RuntimeError, OSError)


@dataclass(frozen=True)
class StoredEstimator:
    """An estimator with the names of its meter phases, as `feederlab learn` writes it.

    Attributes
    ----------
    channels : tuple of (str, str)
        The meter and phase of each row and column. The phase is empty for a meter that is read as a whole.
    estimator : VoltageEstimator
    mean_kva : ndarray, shape (2, meter phases)
        Each one's mean kW, and in the second row its mean kvar.
    """

    channels: tuple[Channel, ...]
    estimator: VoltageEstimator
    mean_kva: Floats

    def on_channels(self, channels: Sequence[Channel], place: Place | None) -> tuple[VoltageEstimator, list[str]]:
        """The estimator for a study's meter phases, and notes on those that only one side has."""
        return lay_on_channels(self.estimator, self.channels, self.mean_kva, channels, place)

    def save(self, path: Path) -> None:
        """The same estimator gives the same bytes."""
        header = {"format": FORMAT, "version": VERSION, "channels": self.channels}
        arrays = vars(self.estimator) | {"mean_kva": self.mean_kva}
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(zipfile.ZipInfo("header.json"), json.dumps(header), zipfile.ZIP_DEFLATED)
            for name, array in arrays.items():
                content = io.BytesIO()
                np.save(content, np.ascontiguousarray(array, dtype="<f8"), allow_pickle=False)
                archive.writestr(zipfile.ZipInfo(f"{name}.npy"), content.getvalue(), zipfile.ZIP_DEFLATED)

    @classmethod
    def load(cls, path: Path) -> "StoredEstimator":
        """Read an estimator's file.

        Parameters
        ----------
        path : Path
            An `.npz` archive from `save` or `feederlab learn`.

        Returns
        -------
        StoredEstimator

        Raises
        ------
        InputError
            If the file is missing, is not an estimator, is damaged, or has a newer format.
        """
        place = Place(path)
        if not path.is_file():
            raise InputError.at(place, "is not a file" if path.exists() else "the file does not exist")
        if not is_estimator_file(path):
            raise InputError.at(place, "is not an estimator from `feederlab learn`, or is damaged or unreadable")
        try:
            with zipfile.ZipFile(path) as archive:
                meter_phases = _meter_phases(_header(archive), place)
                size = len(meter_phases)
                intercept = _array(archive, "intercept", (size,))
                per_kw, per_kvar = (_array(archive, name, (size, size)) for name in ("per_kw", "per_kvar"))
                mean_kva = _array(archive, "mean_kva", (2, size))
            if np.isinf(intercept).any() or not all(np.isfinite(each).all() for each in (per_kw, per_kvar, mean_kva)):
                raise ValueError("some of its numbers are not finite")
        except _DAMAGE as error:
            raise InputError.at(place, f"the estimator is damaged ({error}); run `feederlab learn` again") from None
        return cls(meter_phases, VoltageEstimator(intercept, per_kw, per_kvar), mean_kva)


def is_estimator_file(path: Path) -> bool:
    """Whether feederlab wrote it, in any version."""
    try:
        with zipfile.ZipFile(path) as archive:
            header = _header(archive)
    except _DAMAGE:
        return False
    return isinstance(header, dict) and header.get("format") == FORMAT


def _header(archive: zipfile.ZipFile) -> Any:
    with archive.open("header.json") as member:
        return json.loads(member.read(_MAX_HEADER_BYTES))


def _meter_phases(header: dict[str, Any], place: Place) -> tuple[Channel, ...]:
    version, listed = header["version"], header.get("channels")
    if type(version) is not int or version < 1:
        raise ValueError("its version is not a positive whole number")
    if version > VERSION:
        raise InputError.at(place, f"has format {version}, and this feederlab reads up to {VERSION}; upgrade feederlab")
    if not isinstance(listed, list) or not all(
        isinstance(pair, list) and [type(name) for name in pair] == [str, str] for pair in listed
    ):
        raise ValueError("its channels are not pairs of names")
    meter_phases = tuple((meter, phase) for meter, phase in listed)
    if not 0 < len(meter_phases) <= MAX_CHANNELS or len(set(meter_phases)) < len(meter_phases):
        raise ValueError(f"it must name 1 to {MAX_CHANNELS:,} channels, each once")
    return meter_phases


def _array(archive: zipfile.ZipFile, name: str, shape: tuple[int, ...]) -> Floats:
    """The shape is checked before anything is allocated, so a small file cannot ask for much memory."""
    member: IO[bytes]
    with archive.open(f"{name}.npy") as member:
        np.lib.format.read_magic(member)
        if np.lib.format.read_array_header_1_0(member) != (shape, False, np.dtype("<f8")):
            raise ValueError(f"{name} does not fit the channels")
        return np.frombuffer(member.read(8 * math.prod(shape) + 1), dtype="<f8").reshape(shape).astype(np.float64)


def lay_on_channels(
    estimator: VoltageEstimator,
    learned: Sequence[Channel],
    mean_kva: Floats,
    wanted: Sequence[Channel],
    place: Place | None,
) -> tuple[VoltageEstimator, list[str]]:
    """The estimator for the `wanted` meter phases, and notes on those that only one side has.

    One that was not learned is not estimated. One that was learned and is not wanted is held at its mean power.
    """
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
    """The learned meter phase for each wanted one, or -1."""
    index_of = {meter_phase: index for index, meter_phase in enumerate(learned)}
    learned_phases, wanted_phases = (Counter(meter for meter, _ in meter_phases) for meter_phases in (learned, wanted))
    # Utilities label a split-phase service with its primary's phase, where a study says 12.
    whole = {
        meter: index for index, (meter, _) in enumerate(learned) if learned_phases[meter] == wanted_phases[meter] == 1
    }
    whole |= {meter: index for index, (meter, phase) in enumerate(learned) if phase == WHOLE_METER}
    return np.array(
        [index_of.get(meter_phase, whole.get(meter_phase[0], -1)) for meter_phase in wanted], dtype=np.int64
    )


def label(channel: Channel) -> str:
    meter, phase = channel
    return repr(meter) if phase == WHOLE_METER else f"{meter!r} phase {phase}"


def _some(meter_phases: Iterable[Channel]) -> str:
    labels = [label(meter_phase) for meter_phase in meter_phases]
    return ", ".join(labels[:3]) + (f" and {len(labels) - 3:,} more" if len(labels) > 3 else "")
