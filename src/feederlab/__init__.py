"""Test EV tariffs and controls on a GridLAB-D feeder. To run a study, see `feederlab.runner`."""

from typing import Any

from feederlab.compat import finder as _finder

_finder.install()


def __getattr__(name: str) -> Any:
    return _finder.old_attribute("", name)
