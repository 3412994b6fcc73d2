"""What a result depends on beside its inputs. Workers, and the cases kept from earlier, must have the same."""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from ..launch.staging import PACKAGES


@cache
def software() -> dict[str, str]:
    """Two checkouts may differ and yet have one version number, so the code's digest is among them."""
    roots = [Path(str(files(name))) for name in ("feederlab", "feederlab.federates", "feederlab.runner")]
    sources = {file for root in roots for file in root.rglob("*.py")}  # installed, the first holds the others
    shipped = [Path(str(files(name))) for name in ("feederlab.configs", "feederlab.glm")]
    digests = (hashlib.sha256(file.read_bytes()).digest() for file in sources if not set(shipped) & set(file.parents))
    code = hashlib.sha256(b"".join(sorted(digests))).hexdigest()[:12]
    packages = [*PACKAGES, *["pandapower"] * (find_spec("pandapower") is not None)]
    return {name: version(name) for name in packages} | {"feederlab's code": code}


def difference(other: Mapping[str, str], own: Mapping[str, str]) -> str | None:
    names = [name for name in own if other.get(name) != own[name]]
    return "; ".join(f"{name} {other.get(name)}, not {own[name]}" for name in names) or None
