"""Strict building blocks for everything that a user sends."""

import sys
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from asktell.problem.errors import show, suggest

# Whole numbers beyond this do not survive a float, or a JavaScript client.
LARGEST_INTEGER = 2**53 - 1
LONGEST_RULE = 4000
LONGEST_TEXT = 10_000

Setting = bool | int | float | str
Settings = dict[str, Setting]


class StrictModel(BaseModel):
    """Refuses unknown fields by name and never converts a string or a boolean to a number."""

    model_config = ConfigDict(
        strict=True, extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for name in (name for name in given if name not in cls.model_fields):
            raise ValueError(f"unknown field {show(name)}; {suggest(name, cls.model_fields)}")
        return given


def storable(text: str) -> str:
    """PostgreSQL stores no NUL, and UTF-8 has no lone surrogates."""
    if "\x00" in text or any("\ud800" <= character <= "\udfff" for character in text):
        raise ValueError(f"{show(text)} holds a NUL or a broken Unicode character; remove it")
    return text


def _visible(text: str) -> str:
    if not text.strip():
        raise ValueError(f"{show(text)} is blank; give some text")
    return text


def _setting(value: object) -> Setting:
    if isinstance(value, str):
        if len(value) > 200:
            raise ValueError(f"{show(value)} is too long; use at most 200 characters")
        return storable(value)
    if isinstance(value, int | float) and abs(value) <= sys.float_info.max:
        return value
    raise ValueError(f"got {show(value)}; give a finite number, a string, true or false")


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= sys.float_info.max:
        raise ValueError(f"got {show(value)}; give a finite number, without quotes or a unit")
    return value if abs(value) <= LARGEST_INTEGER else float(value)


def omitted(default: Any) -> Any:
    """A field that is left out of the JSON while it has its default."""
    return Field(default, exclude_if=lambda value: value == default)


def _whole(value: object) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int):
        raise ValueError(f"got {show(value)}; give a whole number")
    if abs(value) > LARGEST_INTEGER:
        raise ValueError(f"{show(value)} is too large; stay within ±{LARGEST_INTEGER}")
    return value


Name = Annotated[str, Field(max_length=200), AfterValidator(storable), AfterValidator(_visible)]
Text = Annotated[str, Field(max_length=LONGEST_TEXT), AfterValidator(storable)]
RuleText = Annotated[str, Field(max_length=LONGEST_RULE), AfterValidator(storable), AfterValidator(_visible)]
# A whole number stays whole, as it was typed.
Number = Annotated[int | float, PlainValidator(_number, json_schema_input_type=float)]
SettingField = Annotated[Setting, PlainValidator(_setting, json_schema_input_type=Setting)]

# Spreadsheets, R and MATLAB write 5 as 5.0. Put this after a field's limits.
WHOLE = BeforeValidator(_whole)
Whole = Annotated[int, WHOLE]
