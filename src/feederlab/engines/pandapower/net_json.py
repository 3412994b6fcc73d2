"""Reduces a pandapower JSON file to plain tables, before pandapower sees it.

`pandapower.from_json` imports any module that a file names, even inside a table's cell, and reads a table from any path
that it gives. So the file is never passed on: a new one is written from its numbers, flags and words.
"""

import json
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from feederlab.core.errors import InputError, Place
from feederlab.engines.pandapower.geodata import saved_points
from feederlab.inputs.text import read_text
from feederlab.network.topology import Point

_SCALARS = ("version", "format_version", "name", "f_hz", "sn_mva")
_NOT_NEEDED = re.compile(r"_.*|res_.*|.*_geodata|group|measurement|.*_cost")
_PLAIN_TYPE = re.compile(r"object|bool|boolean|(?:u?int|U?Int|[fF]loat)(?:8|16|32|64)")
_SAVE_IT = "save it with pandapower.to_json"


@dataclass(frozen=True)
class PlainNet:
    text: str
    """JSON that names no class but pandapower's net and pandas' table."""
    left_out: list[str]
    """The entries that hold Python objects or options, such as `controller`."""
    points: dict[int, Point] = field(default_factory=dict)
    """The buses' coordinates, which `text` leaves out."""


def read_plain_net(path: Path) -> PlainNet:
    place = Place(path)
    try:
        root = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError.at(Place(path, error.lineno), f"this is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError.at(place, "the JSON is nested too deeply, or has a number that is too long") from None
    entries = root.get("_object") if isinstance(root, dict) and root.get("_class") == "pandapowerNet" else None
    if not isinstance(entries, dict) or not _is_table(entries.get("bus")):
        raise InputError.at(place, f"this is not a net of pandapower 2 or later; {_SAVE_IT}")

    kept: dict[str, Any] = {key: _scalar(entries[key]) for key in _SCALARS if _scalar(entries.get(key)) is not None}
    for key in ("f_hz", "sn_mva"):  # pandapower would put its default in the place of a missing one
        if not (isinstance(kept.get(key), int | float) and 0 < kept[key] < math.inf):
            raise InputError.at(place, f"the net's {key} must be a positive number")
    left_out = ["user_pf_options"] if entries.get("user_pf_options") else []
    for key, entry in entries.items():
        if _is_table(entry) and key not in _SCALARS and not _NOT_NEEDED.fullmatch(key):
            try:
                table = _plain_table(entry)
            except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
                raise InputError.at(place, f"its table {key!r} is damaged; {_SAVE_IT}") from None
            if table and "object" in table["dtype"]:
                left_out.append(key)
            elif table:
                kept[key] = table
    net = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": kept}
    return PlainNet(json.dumps(net), left_out, saved_points(entries))


def _is_table(entry: object) -> bool:
    return isinstance(entry, dict) and entry.get("_class") == "DataFrame"


def _scalar(value: object) -> object:
    """A number, flag or word, which pandapower wraps if it is one of numpy's. None for anything else."""
    if isinstance(value, dict) and value.get("_module") == "numpy":
        value = value.get("_object")
    return None if isinstance(value, dict | list) else value


def _plain_table(entry: dict[str, Any]) -> dict[str, Any] | None:
    """None if it is empty: pandapower makes those itself, and is slow to read them."""
    table = json.loads(entry["_object"])
    if entry.get("orient") == "split":
        columns, index, rows = table["columns"], table["index"], table["data"]
    else:  # by columns
        columns, index = list(table), list(next(iter(table.values()), ()))
        rows = [[table[column][row] for column in columns] for row in index]
    if not rows:
        return None
    plain = {
        "columns": [str(column) for column in columns],
        "index": [_scalar(row) for row in index],
        "data": [
            [None if column == "geo" else _scalar(cell) for column, cell in zip(columns, row, strict=True)]
            for row in rows
        ],
    }
    stated = {str(column): str((entry.get("dtype") or {}).get(column)) for column in columns}
    types = {column: kind if _PLAIN_TYPE.fullmatch(kind) else "object" for column, kind in stated.items()}
    wrapped = {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(plain)}
    return wrapped | {"orient": "split", "dtype": types}
