"""What a cell or a column's name means: numbers, marks and telling words."""

import math
import re
from collections.abc import Sequence

from qsim_core.data.columns import MISSING

_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_POINT = re.compile(r"[-+]?[1-9][0-9]{0,2}([, '][0-9]{3})+(\.[0-9]+)?")
_COMMA = re.compile(r"[-+]?([0-9]+|[1-9][0-9]{0,2}([. '][0-9]{3})+)(,[0-9]+)?([eE][-+]?[0-9]+)?")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*")
_CODE = re.compile(r"[^\W\d]{0,12}[-_# ]?[0-9][-0-9]*")
CURRENCY = re.compile(r"(?:[A-Z]{1,2})?[$¢-¥₠-₿]|%|\b(?:USD|EUR|GBP|CHF|JPY|INR|CAD|AUD|kr|zł)\b")
_NEGATIVE = re.compile(r"\((.+)\)|(.+)[-−]")

TRUTHS = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
MARKS = {"t": 1.0, "x": 1.0, "y": 1.0, "yes": 1.0, "f": 0.0, "n": 0.0, "no": 0.0}

ORANGE_PREFIX = re.compile(r"([cmiw]{1,2}[CDST]?|[CDST][cmiw]{0,2})#(.+)")
ORANGE_TYPES = frozenset(
    {"c", "d", "s", "continuous", "discrete", "string", "categorical", "numeric"}
)
ORANGE_FLAGS = re.compile(r"(([cmiw]|class|meta|ignore|weight|[^\s=]+=\S+)( |$))*")
TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)
SUBTOTAL = re.compile(r"(.+ )?(sub-?)?(totals?|sum|summe|ergebnis):?|total .+", re.IGNORECASE)
RULE = re.compile(r"[-=_+: ]*")

_KEY_ENDING = "(id|no|nr|num|number|key|code)?"
BASKET_NAME = re.compile(
    f"(tid|txn?|trans|transaction|invoice|order|basket|receipt|bill|ticket|cart|session){_KEY_ENDING}"
)
PERSON_NAME = re.compile(f"(member|customer|client|user|patient|person){_KEY_ENDING}")
ITEM_NAME = re.compile(
    f"(item|product|article|sku|stock)s?(name|description|{_KEY_ENDING})|description"
)
QUANTITY_NAME = re.compile(
    "(line)?(item|order|product|sales?)?(qty|quantity|units)(sold|ordered)?"
    "|menge|anzahl|quantit[ée]|quantità|cantidad|quantidade|aantal"
)
INDEX_NAME = re.compile(r"|unnamed|index|indexlevel|row(id|no|num|number|names?)?|id|no|nr")
_PERSONAL_WORDS = frozenset(
    {"id", "uuid", "guid", "name", "surname", "firstname", "lastname", "fullname", "username"}
    | {"email", "mail", "phone", "telephone", "mobile", "address", "ssn", "iban", "passport"}
)


def letters(name: str) -> str:
    return "".join(filter(str.isalpha, name)).casefold()


def names_identifier(name: str) -> bool:
    words = {word.casefold() for word in _WORD.findall(name)}
    return bool(words & _PERSONAL_WORDS or PERSON_NAME.fullmatch(letters(name)))


def is_code(text: str) -> bool:
    """A whole number, perhaps after a prefix: 17, T100, order-5."""
    return bool(_CODE.fullmatch(text))


def number(text: str, decimal_comma: bool = False) -> float | None:
    text = text.replace("−", "-")
    if decimal_comma:
        if not _COMMA.fullmatch(text):
            return None
        text = re.sub("[. ']", "", text).replace(",", ".")
    elif _POINT.fullmatch(text):
        text = re.sub("[, ']", "", text)
    elif not _PLAIN.fullmatch(text):
        return None
    return value if math.isfinite(value := float(text)) else None


def any_number(text: str) -> float | None:
    value = number(text)
    return number(text, decimal_comma=True) if value is None else value


def numbers(values: Sequence[str]) -> list[float | None]:
    """A column's numbers, under whichever decimal sign reads more of them. A tie is a point."""
    readings = [[number(value) for value in values]]
    if any("," in value for value in values):
        readings.append([number(value, decimal_comma=True) for value in values])
    return min(readings, key=lambda reading: reading.count(None))


def plain_amount(text: str) -> str:
    """An amount without its currency or percent sign. In accounts, (1) and 1- are -1."""
    if text[-1:].isdigit() and text[0].isdigit():
        return text
    text = CURRENCY.sub("", text, count=1).strip()
    if negative := _NEGATIVE.fullmatch(text):
        return "-" + (negative[1] or negative[2]).strip()
    return text


def measures(values: Sequence[str]) -> list[float | None]:
    """Like `numbers`, for a column that may be written as accounts are."""
    return numbers(list(map(plain_amount, values)))


def is_qualtrics_ids(row: Sequence[str]) -> bool:
    """The last of the three header lines of a Qualtrics export."""
    return any(row) and all(cell.startswith('{"ImportId"') for cell in row if cell)


def quantity(text: str) -> float | None:
    """A one-hot cell's amount, or None if it is neither a number nor true or false."""
    if text in MISSING:
        return 0.0
    return TRUTHS.get(text.casefold(), any_number(text))


def amount(text: str) -> float | None:
    """Like `quantity`, in a column that is known to be one-hot, where marks such as x count."""
    return MARKS.get(text.casefold(), quantity(text))


def without_quantity(cell: str) -> str:
    """Orange writes `tea=2` for two of an item. None of it leaves an empty cell."""
    name, equals, text = cell.rpartition("=")
    count = number(text.strip())
    if not equals or count is None:
        return cell
    return name if count > 0 else ""
