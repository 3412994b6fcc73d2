"""Charging records moved by whole days, at the same times on the wall clock."""

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

from feederlab.core.charging_session import Record


def shifted(record: Record, days: int, origin: tzinfo, target: tzinfo) -> Record:
    """The record `days` later, as `target`'s clock shows the times that `origin`'s did.

    A clock change can so shorten the stay. Progress that no longer fits in it is dropped.
    """

    def moved_s(instant_s: int) -> int:
        wall = datetime.fromtimestamp(instant_s, origin)
        moved = (wall + timedelta(days=days)).replace(tzinfo=target)
        # The later of a repeated time's two instants stays the later, and a skipped time keeps the old offset.
        return int(max(moved.timestamp(), moved.replace(fold=wall.fold).timestamp()))

    arrival_s, departure_s = moved_s(record.arrival_s), moved_s(record.departure_s)
    if departure_s <= arrival_s:  # a short stay within a skipped or repeated hour
        departure_s = arrival_s + record.departure_s - record.arrival_s
    fits = not record.progress or record.progress[-1][0] <= departure_s - arrival_s
    return replace(record, arrival_s=arrival_s, departure_s=departure_s, progress=record.progress if fits else ())
