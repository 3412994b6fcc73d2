"""Returns the revenue of the price slopes, in a way that no site can raise its own credit.

Phanivong and Callaway, section VI, ask for such a return but give no rule.
"""

from collections.abc import Sequence

import numpy as np

from feederlab.core.arrays import Floats
from feederlab.customers.sites import Site


def alpha_credits(paid: Floats, expected: Floats, sites: Sequence[Site]) -> Floats:
    """Each site's credit, given what the slopes cost it and what they would have at the charging the DSO expected.

    A site gets back the expected amount, whatever it did. What it paid beyond that, or short of it, is shared by the
    other sites of its class, or by all other sites if it is alone in its class. So the credits add up to what was paid.
    Only a study's single site cannot be dealt with so, and gets back what it paid.
    """
    if len(sites) == 1:
        return paid
    _, class_of, sizes = np.unique([site.site_class for site in sites], return_inverse=True, return_counts=True)
    is_alone = sizes[class_of] == 1
    each = (paid - expected) / np.where(is_alone, len(sites) - 1, sizes[class_of] - 1)
    from_class = np.bincount(class_of, each * ~is_alone, len(sizes))[class_of]
    return np.asarray(expected + from_class + each[is_alone].sum() - each)
