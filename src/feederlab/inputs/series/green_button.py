"""Green Button files: interval readings in the ESPI format, inside an Atom feed."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from feederlab.core.errors import InputError, Place
from feederlab.inputs import text
from feederlab.inputs.series.readings import IntervalSeries
from feederlab.inputs.tabular.request import Request
from feederlab.inputs.tabular.table import choose, listing

_UNITS = {72: "Wh", 38: "W"}
_FORWARD, _REVERSE = 1, 19
_RUNNING_TOTALS = (2, 3, 9)
_LAST_S = 7_258_118_400  # the year 2200


@dataclass(frozen=True)
class _Channel:
    title: str
    direction: int
    unit: str
    readings: IntervalSeries


def is_xml(data: bytes) -> bool:
    return re.match(rb"\s*<[?!A-Za-z]", data[:400].translate(None, b"\0\xef\xbb\xbf\xfe\xff")) is not None


def read_green_button(data: bytes, path: Path, request: Request) -> tuple[IntervalSeries, str]:
    """A feed's electricity, with what the customer exports taken off, and its unit."""
    channels = _channels(_parse(data, path), path, request)
    if not channels:
        raise InputError.at(Place(path), "this XML holds no Green Button interval readings of electricity in Wh or W")
    titles, key = [channel.title for channel in channels], request.setting("column")
    if len(set(titles)) < len(titles):
        titles = [f"{title} {number}" for number, title in enumerate(titles, 1)]
    if request.source.column is not None:
        channels = [channels[choose(request.source.column, titles, "meter reading", Place(path), key)]]
    if len(channels) == 1:
        if channels[0].direction == _REVERSE:
            request.note("its readings are energy that the customer exports, and are read as positive")
        return channels[0].readings, channels[0].unit
    taken, given = sorted(channels, key=lambda channel: channel.direction)[:2]
    is_pair = (len(channels), taken.direction, given.direction, taken.unit) == (
        2,
        _FORWARD,
        _REVERSE,
        given.unit,
    )
    a, b = taken.readings, given.readings
    if not (is_pair and np.array_equal(a.starts_s, b.starts_s) and np.array_equal(a.ends_s, b.ends_s)):
        raise InputError.at(
            Place(path), f"there are several meter readings, {listing(titles)}; set {key} to one of them"
        )
    request.note(f"exported energy is taken off delivered energy; {key} picks one of {listing(titles)}")
    return replace(a, values=a.values - np.abs(b.values)), taken.unit


def _parse(data: bytes, path: Path) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    # Only titles can be outside ASCII, so the declared encoding, often wrong after editing, is not needed.
    content = text.decode_legacy(data, path) if text.is_legacy(data) else text.decode(data, path)
    body = content.lstrip()
    try:
        root: Element = ElementTree.fromstring(body)
    except ParseError as error:
        line = error.position[0] + content.count("\n", 0, len(content) - len(body))
        cause = str(error).partition(":")[0]
        raise InputError.at(Place(path, line), f"the XML is damaged or cut short: {cause}") from None
    except DefusedXmlException:
        raise InputError.at(Place(path), "the XML defines entities, which Green Button files never do") from None
    for element in root.iter():  # utilities differ in their namespaces
        element.tag = element.tag.rpartition("}")[2]
    return root


def _links(entry: Element, *relations: str) -> list[str]:
    return [link.get("href", "").rstrip("/") for link in entry.findall("link") if link.get("rel") in relations]


def _channels(root: Element, path: Path, request: Request) -> list[_Channel]:
    """Follow the feed's links from each block of readings to its meter reading, and from that to its type."""
    entries = list(root.iter("entry")) or [root]
    meters = [entry for entry in entries if entry.find(".//MeterReading") is not None]
    kinds = [(entry, kind) for entry in entries for kind in entry.iter("ReadingType")]
    blocks: dict[Element, list[Element]] = {}
    for entry in entries:
        if rows := list(entry.iter("IntervalReading")):
            owners = meters if len(meters) < 2 else [meter for meter in meters if _owns(meter, entry)]
            if meters and not owners:
                raise InputError.at(Place(path), "a block of readings is linked to none of the meter readings")
            blocks.setdefault(owners[0] if owners else root, []).extend(rows)

    channels = []
    for meter, rows in blocks.items():
        related = set(_links(meter, "related"))
        linked = [kind for entry, kind in kinds if len(kinds) == 1 or related.intersection(_links(entry, "self"))]
        if not linked:
            raise InputError.at(Place(path), "the readings have no ReadingType, which would give their unit")
        kind = linked[0]
        unit = _UNITS.get(int(_number(kind, "uom", path)))
        title = (meter.findtext("title") or "").strip() or "reading"
        if unit is None or _number(kind, "accumulationBehaviour", path, 4) in _RUNNING_TOTALS:
            request.note(f"{title!r} is left out, as it is not electricity per interval")
            continue
        direction = int(_number(kind, "flowDirection", path, _FORWARD))
        channels.append(_Channel(title, direction, unit, _readings(rows, kind, path, request)))
    return channels


def _owns(meter: Element, block: Element) -> bool:
    bases = _links(meter, "self", "related")
    return any(f"{link}/".startswith(f"{base}/") for link in _links(block, "self", "up") for base in bases)


def _readings(rows: list[Element], kind: Element, path: Path, request: Request) -> IntervalSeries:
    exponent = _number(kind, "powerOfTenMultiplier", path, 0)
    usual_s = _number(kind, "intervalLength", path, 0)
    starts_s = np.array([_number(row, "timePeriod/start", path) for row in rows]).astype(np.int64)
    lengths_s = np.array([_number(row, "timePeriod/duration", path, usual_s) for row in rows]).astype(np.int64)
    values = np.array([[_number(row, "value", path, np.nan)] for row in rows])
    if abs(exponent) > 12:
        raise InputError.at(Place(path), f"powerOfTenMultiplier is {exponent:g}, and must be from -12 to 12")
    if (bad := (starts_s < 0) | (lengths_s <= 0) | (starts_s + lengths_s > _LAST_S)).any():
        row = int(bad.argmax())
        message = f"reading {row + 1} starts at {starts_s[row]} and lasts {lengths_s[row]} s, which is no interval"
        raise InputError.at(Place(path), message)
    lines = np.zeros_like(starts_s)
    return IntervalSeries(path, [""], starts_s, starts_s + lengths_s, values * 10**exponent, lines, request.clock())


def _number(element: Element, name: str, path: Path, default: float | None = None) -> float:
    spelt = (element.findtext(name) or "").strip()
    if not spelt and default is not None:
        return default
    if not re.fullmatch(r"[+-]?\d{1,15}(\.\d*)?", spelt):
        start = (element.findtext("timePeriod/start") or "").strip()
        where = f"the {element.tag} that starts at {start}" if start else f"a {element.tag}"
        raise InputError.at(Place(path), f"{name} is {spelt[:60]!r} in {where}, and must be a number")
    return float(spelt)
