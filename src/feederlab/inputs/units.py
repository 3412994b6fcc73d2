"""Units of price, power and energy, as headings spell them."""

import re
import unicodedata

KWH_PER_PRICE_UNIT = {"per_kwh": 1.0, "per_mwh": 1000.0, "cents_per_kwh": 100.0}
"""What a price in each unit is divided by to give a price per kWh."""

POWER_UNITS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "J": 1 / 3.6e6}
"""The kW in each unit of power, and the kWh in each unit of energy."""

_BY_FOLDED = {unit.lower(): unit for unit in POWER_UNITS}
_BRACKETED = re.compile(r"(?i)[(\[] *((?:[km] ?)?w(?:[ .·*-]?h)?|j) *[)\]]")
# A lone W needs more to go by than the other units: `line_w` is as likely a name.
_WORD = re.compile(
    r"(?i)(?:^|[ _/.:-]|\bin )((?:[km] ?)?w[ ·]?h|[km] ?w)(?![a-z0-9])"
    r"|(?:^|(?<=power)[ _]|(?<=output)[ _])(w)$"
)
_CENTS = re.compile(r"¢|(?<![a-z])(?:c|cts?|(?:euro?)?cents?|p|pence|øre|öre|ore|rp)(?![a-z$])")


def words(heading: str) -> list[str]:
    """A heading's words in lower case, however they are joined."""
    return re.findall(r"[^\W_]+", heading.casefold())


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
    match = _BRACKETED.search(plain) or _WORD.search(plain)
    if match is None:
        return heading, None
    name = plain[: match.start()].rstrip() + plain[match.end() :]
    return name.strip(), _BY_FOLDED["".join(words(match[match.lastindex or 1]))]
