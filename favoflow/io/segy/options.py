"""What a user can say about SEG-Y files."""

from typing import Annotated, Any, Literal

import pydantic

from favoflow.labelled.validation import AnyCase, Duration, Listed, Number, Options, Positive

TWO_BYTE_FIELDS = {*range(29, 37, 2), 69, 71, *range(89, 181, 2)}  # in the standard


def _header_field(value: Any) -> tuple[int, int]:
    parts = value if isinstance(value, list | tuple) else str(value).split(":")
    try:
        byte, size = (int(part) for part in (*parts, 2 if int(parts[0]) in TWO_BYTE_FIELDS else 4)[:2])
    except (ValueError, IndexError):
        byte = size = 0
    if size not in (2, 4) or not 1 <= byte <= 241 - size:
        raise ValueError("give a trace header byte from 1 to 237, such as 189, or with its size, such as 189:2")
    return byte, size


def _kept(value: Any) -> tuple[int, int, int]:
    if isinstance(value, list | tuple) and len(value) == 3:  # as a record has it
        value = "{}:{}={}".format(*value)
    field, _, number = str(value).partition("=")
    try:
        return (*_header_field(field), int(number))
    except ValueError:
        raise ValueError("give a trace header byte and a whole number, as in 233=45") from None


def _angles(angles: list[float]) -> list[float]:
    if len(set(angles)) < len(angles):
        raise ValueError("an angle is given twice; give each stack its own")
    if max(map(abs, angles)) >= 90:
        raise ValueError("angles are in degrees and under 90")
    return angles


HeaderField = Annotated[Any, pydantic.AfterValidator(_header_field)]


class SegyOptions(Options):
    angles: Annotated[list[Number], pydantic.Field(min_length=1), Listed, pydantic.AfterValidator(_angles)] | None = (
        None
    )
    reverse_polarity: bool = False
    inline_byte: HeaderField | None = None
    crossline_byte: HeaderField | None = None
    angle_byte: HeaderField | None = None
    angle_scale: Positive = 1.0
    offset_byte: HeaderField | None = None
    offset_unit: Annotated[Literal["m", "ft"], AnyCase] | None = None
    offset_bin: Annotated[int, pydantic.Field(ge=1)] = 1
    x_byte: HeaderField | None = None
    y_byte: HeaderField | None = None
    coordinate_unit: Annotated[Literal["m", "ft"], AnyCase] | None = None
    sample_interval: Annotated[Duration, pydantic.Field(ge=1e-6)] | None = None
    sample_format: int | None = None
    duplicates: Annotated[Literal["first", "mean"], AnyCase] | None = None
    allow_sparse: bool = False
    union: bool = False
    keep: Annotated[Any, pydantic.AfterValidator(_kept)] | None = None
    coordinate_format: Annotated[Literal["integer", "ibm", "ieee"], AnyCase] | None = None
    domain: Annotated[Literal["time"], AnyCase] | None = None
    ignore_weighting: bool = False

    def claims(self, byte: int) -> bool:
        """Whether the user has said that this trace header byte holds a label or a coordinate."""
        fields = (self.inline_byte, self.crossline_byte, self.angle_byte, self.offset_byte, self.x_byte, self.y_byte)
        return any(field[0] <= byte < field[0] + field[1] for field in (*fields, self.keep) if field)
