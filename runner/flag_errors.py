"""A source's faults, told by the flags that the user gave."""

from collections.abc import Callable

from pydantic import ValidationError

from feederlab.errors import InputError, Problem


def by_flag(error: ValidationError, flag: Callable[[str], str]) -> InputError:
    """`flag` gives the flag for a key of the source."""
    causes = [(flag(str(each["loc"][0])), each["msg"].removeprefix("Value error, ")) for each in error.errors()]
    return InputError(*(Problem(f"{option}: {cause}") for option, cause in causes))
