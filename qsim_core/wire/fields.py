"""Counts a long message's fields before protobuf parses it.

Two bytes on the wire can become an object of a hundred, and protobuf has no limit of its own.
"""

from __future__ import annotations

from typing import Any

from google.protobuf.message import DecodeError

from qsim_core.errors import ProtocolError
from qsim_core.protocol.table_limits import MAX_WIDTH

MAX_FIELDS = 1 << 16
_UNCOUNTED_BYTES = 1 << 19
_WELCOME_FIELDS = 4 * MAX_WIDTH  # An item may also be a column, its name and its value.
_VARINT, _DELIMITED = 0, 2
_FIXED_BYTES = {1: 8, 5: 4}  # by wire type


def check_field_count(descriptor: Any, data: bytes) -> None:
    if len(data) > _UNCOUNTED_BYTES:
        _spend(descriptor, memoryview(data), MAX_FIELDS)


def _spend(descriptor: Any, data: memoryview, allowance: float) -> float:
    """What is left of the allowance after this message and those inside it."""
    is_welcome = descriptor.name in ("Welcome", "PublishedColumn")
    cost = MAX_FIELDS / (_WELCOME_FIELDS + MAX_FIELDS) if is_welcome else 1
    position = 0
    while position < len(data):
        tag, position = _varint(data, position)
        allowance -= cost
        if tag & 7 == _VARINT:
            _, position = _varint(data, position)
        elif tag & 7 == _DELIMITED:
            length, start = _varint(data, position)
            position = start + length
            field = descriptor.fields_by_number.get(tag >> 3) if tag < 1 << 32 else None
            if field is not None and field.message_type is not None:
                allowance = _spend(field.message_type, data[start:position], allowance)
            elif field is not None and field.type not in (field.TYPE_BYTES, field.TYPE_STRING):
                allowance -= length  # packed numbers
        elif tag & 7 in _FIXED_BYTES:
            position += _FIXED_BYTES[tag & 7]
        else:
            raise DecodeError
        if allowance < 0:
            raise ProtocolError(
                "a message arrived with too many fields; check that both sides run qppda"
            )
    return allowance


def _varint(data: memoryview, start: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(data[start : start + 10]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, start + index + 1
    raise DecodeError
