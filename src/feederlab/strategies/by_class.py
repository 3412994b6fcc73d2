"""Options that take one number for all sites, or one for each customer class."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, NonNegativeFloat

from feederlab.core.arrays import Floats
from feederlab.core.errors import suggestion
from feederlab.customers.sites import Site
from feederlab.tariffs.choice import ALL_CLASSES

ByClass = Annotated[
    dict[str, NonNegativeFloat],
    BeforeValidator(lambda value: value if isinstance(value, dict) else {ALL_CLASSES: value}),
]


def for_sites(values: dict[str, float], sites: Sequence[Site]) -> Floats:
    """A column with each site's value."""
    return np.array([values[site.site_class if site.site_class in values else ALL_CLASSES] for site in sites])[:, None]


def class_problems(values: dict[str, float], classes: set[str], used_classes: set[str]) -> Iterator[str]:
    unknown = sorted(set(values) - classes - {ALL_CLASSES})
    for name in unknown:
        yield f"there is no customer class {name!r}{suggestion(name, classes)}"
    if ALL_CLASSES not in values and not unknown:
        yield from (f"needs a value for the class {name!r}" for name in sorted(used_classes - set(values)))
