"""Units of price, power and energy, as headings spell them."""

import re
import unicodedata

KWH_PER_PRICE_UNIT = {"per_kwh": 1.0, "per_mwh": 1000.0, "cents_per_kwh": 100.0}
"""What a price in each unit is divided by to give a price per kWh."""

POWER_UNITS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "J": 1 / 3.6e6}
"""The kW in each unit of power, and the kWh in each unit of energy."""

_BY_FOLDED = {unit.lower(): unit for unit in POWER_UNITS}
_BRACKETED = re.compile(r"(?i)[(\[] *((?:[km] ?)?w(?:[ .·*-]?h)?|j) *[)\]]")
_SUFFIX = re.compile(r"(?i)(?<!per)(?: in)?[ _.:-]([km] ?w(?:[ ·]?h)?)$")
_ANYWHERE = re.compile(r"(?i)(?<![a-z0-9])((?:[km] ?)?w(?:[ ·]?h)?)(?![a-z0-9])")
_QUANTITY_WORDS = (
    "load power demand usage use consumption energy value reading p generation production output import "
    "export delivered received net real active mean average avg electric electricity interval in"
)
_CENTS = re.compile(r"¢|(?<![a-z])(?:c|cts?|(?:euro?)?cents?|p|pence|øre|öre|ore|rp)(?![a-z$])")


def words(heading: str) -> list[str]:
    """A heading's words in lower case, however they are joined."""
    return re.findall(r"[^\W_]+", heading.casefold())


def names_quantity(heading: str) -> bool:
    """Whether a heading says only what is measured, and not where."""
    return set(words(heading)) <= set(words(_QUANTITY_WORDS))


def is_energy(unit: str) -> bool:
    return not unit.endswith("W")


def price_unit_in(heading: str) -> str | None:
    """The unit in a heading such as `Price [EUR/MWh]` or `price_per_kwh`."""
    folded = re.sub(r"\b([km]) ?w ?h", r"\1wh", unicodedata.normalize("NFKC", heading).casefold())
    if "mwh" in folded:
        return "per_mwh"
    if "kwh" in folded:
        return "cents_per_kwh" if _CENTS.search(folded) else "per_kwh"
    return None


def split_power_unit(heading: str) -> tuple[str, str | None]:
    """`("house_1", "kW")` for a heading such as `house_1 (kW)` or `house_1_kw`."""
    plain = unicodedata.normalize("NFKC", heading)
    for pattern in (_BRACKETED, _SUFFIX, _ANYWHERE):
        if match := pattern.search(plain):
            name = (plain[: match.start()].rstrip() + plain[match.end() :]).strip()
            # `power_w` and `kwh_delivered` hold a unit, but `line_w` and `wh_1` are names.
            if pattern is not _ANYWHERE or names_quantity(name):
                return name, _BY_FOLDED["".join(words(match[1]))]
    return heading, None
