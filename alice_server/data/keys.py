"""Recognise keys, the cells and columns that tell rows or baskets apart and are no items."""

import re
from collections.abc import Sequence

from alice_server.data.grid import Column
from qsim_core.data import cells

DATE = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}")
_REFERENCE = re.compile(r"(?=(?:[^0-9]*+[0-9]){3})#?[^\W_]++(?:[-/_.][^\W_]++)++")
_EMAIL = re.compile(r"[^@\s]@[^@\s.]+\.[^\W\d]")
_PEOPLE = re.compile(r"contact|friend|recipient|guest|people|employee|student|^(names|ids)$")


def is_reference(text: str) -> bool:
    """A code of several parts, such as SO/24/001, that is no date and no number."""
    if not _REFERENCE.fullmatch(text) or DATE.match(text):
        return False
    return cells.any_number(text) is None


def is_key(text: str) -> bool:
    return cells.is_code(text) or is_reference(text)


def names_basket(name: str) -> bool:
    """`order_id`, and more loosely `Order Ref` or `Sales order`."""
    word = re.sub("^(sales?|purchase)|ref(erence)?$", "", cells.letters(name))
    return bool(cells.BASKET_NAME.fullmatch(word))


def names_item(name: str) -> bool:
    """`product`, and more loosely `Product Title` or `Items bought`."""
    word = re.sub("^line|(title|label|list|bought|purchased|sold)$", "", cells.letters(name))
    return bool(cells.ITEM_NAME.fullmatch(word))


def names_position(name: str) -> bool:
    """`Item 2`: one of the columns over which a basket is spread."""
    return name[-1:].isdigit() and names_item(name)


def has_emails(texts: Sequence[str]) -> bool:
    return any("@" in text and _EMAIL.search(text) for text in texts[:2000])


def lists_people(column: Column) -> bool:
    """Whether a column of lists is personal. `emails` and `user_ids` are; `film_ids` is not."""
    if has_emails(column.values if column.lists is None else column.lists.texts):
        return True
    if cells.ITEM_NAME.match(word := cells.letters(column.name)):
        return False
    singular = re.sub(r"(?<=ss)es\b|(?<!s)s\b", "", column.name.replace("_", " "), flags=re.I)
    subject = re.sub(r"(?<!first)(?<!last)(?<!full)(?<!sur)(name|id)$", "", cells.letters(singular))
    rest = re.sub(r"\b(name|id)\b", "", singular, flags=re.I)
    return bool(_PEOPLE.search(word)) or any(map(cells.names_identifier, (subject, rest)))
