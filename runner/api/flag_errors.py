"""A source's faults, told by the flags that the user gave."""

from collections.abc import Callable

from pydantic import ValidationError

from feederlab.core.errors import InputError, Problem


def by_flag(error: ValidationError, flag: Callable[[str], str]) -> InputError:
    """`flag` gives the flag for a key of the source. A fault of several keys together is told under none."""
    causes = [(each["loc"], each["msg"].removeprefix("Value error, ")) for each in error.errors()]
    return InputError(*(Problem(f"{flag(str(keys[0]))}: {cause}" if keys else cause) for keys, cause in causes))
