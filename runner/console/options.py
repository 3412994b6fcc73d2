"""The flags that several commands share."""

from enum import StrEnum
from typing import Annotated

import typer


class EngineName(StrEnum):
    GRIDLABD = "gridlabd"
    FAST = "fast"


def settles(text: str, metavar: str) -> object:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="For a file that leaves something unclear")


EngineOption = Annotated[EngineName, typer.Option(help="What solves a GLM; fast is the planning model.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
PowerUnit = Annotated[str | None, settles("kW, W, MW, or kWh, Wh, MWh per interval.", "UNIT")]
DateOrder = Annotated[str | None, settles("dmy, mdy or ymd.", "ORDER")]
Decimal = Annotated[str | None, settles("point or comma.", "MARK")]
Encoding = Annotated[str | None, settles("Such as cp1250.", "NAME")]
Sheet = Annotated[str | None, settles("The workbook's sheet.", "NAME")]
