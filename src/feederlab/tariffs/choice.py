"""How a study names a tariff: a shipped one, a file, or `{file: ..., record: ...}` for one of a URDB file's."""

from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationInfo, field_validator, model_validator

from feederlab.core.spec import Spec, StudyPath

ALL_CLASSES = "*"


class TariffChoice(Spec):
    file: Annotated[str, Field(min_length=1)]
    """A shipped tariff's name, or a full path."""
    record: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str) else value

    @field_validator("file")
    @classmethod
    def _beside_study(cls, name: str, info: ValidationInfo) -> str:
        path = TypeAdapter[Path](StudyPath).validate_python(name, context=info.context)
        return str(path) if path.is_file() or path.suffix or path.name != name else name


def _for_all_classes(value: object) -> object:
    return value if isinstance(value, dict) and "file" not in value else {ALL_CLASSES: value}


TariffByClass = Annotated[dict[str, TariffChoice], BeforeValidator(_for_all_classes)]
