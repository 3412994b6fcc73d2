"""Avoids the quadratic time that GridLAB-D takes to load a large model.

The engine files each object's name in a binary tree, and after every insertion it walks the whole tree to
measure its height. `SKIP_BALANCING` turns that off. The tree then takes its shape from the order of the names, so
the setting is used only where that shape keeps look-ups, of which every step makes thousands, short.
"""

from bisect import bisect_left
from collections.abc import Sequence

SKIP_BALANCING = "#set object_tree_balance=TRUE"  # the setting means the opposite of its name

_DEEPEST_MEAN = 150
"""A look-up at this depth still costs less than formatting the value that it finds."""


def may_stay_unbalanced(names: Sequence[str]) -> bool:
    """Whether a plain binary tree of these names, inserted in this order, is shallow enough."""
    inserted: list[str] = []
    depths: list[int] = []
    for name in names:
        position = bisect_left(inserted, name)
        # A new leaf hangs under the deeper of its two neighbours in sorted order.
        depth = 1 + max(depths[max(position - 1, 0) : position + 1], default=0)
        inserted.insert(position, name)
        depths.insert(position, depth)
    return sum(depths) <= _DEEPEST_MEAN * len(depths)
