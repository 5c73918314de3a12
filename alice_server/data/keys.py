"""Recognise keys, the cells and columns that tell rows or baskets apart and are no items."""

import re
from collections.abc import Sequence

import numpy as np

from alice_server.data.grid import Column
from qsim_core.data import cells

DATE = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}")
_REFERENCE = re.compile(r"(?=(?:[^0-9]*+[0-9]){3})#?[^\W_]++(?:[-/_.][^\W_]++)++")
_EMAIL = re.compile(r"[^@\s]@[^@\s.]+\.[^\W\d]")
_PEOPLE = re.compile(r"contact|friend|recipient|guest|people|employee|student|^(names|ids)$")
_IP_ADDRESS = re.compile(r"([0-9]{1,3}\.){3}[0-9]{1,3}|([0-9a-f]{0,4}:){3,7}[0-9a-f]{1,4}")
_ROLE = (
    "(billing|shipping|customer|client|user|patient|person|member|contact|recipient|employee"
    "|student|respondent|guest|buyer|owner|cardholder)"
)
_OWN_NAME = re.compile(f"{_ROLE}?(full|first|last|given|family|middle|sur)name|{_ROLE}name")
_PERSONAL = re.compile(
    f"{_ROLE}(id|no|nr|number)?|name|{_ROLE}?"
    "((home|street)?address|(tele|mobile)?phone|mobile|ssn|iban|passport)(no|number)?"
)
_REMARKS = re.compile("comment|remark|feedback|notes?$|freetext|specify")
_MOST_CATEGORIES = 10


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


def holds_people(column: Column) -> bool:
    """Whether values point to persons, however often they repeat. `phone` may be yes or no."""
    values, word = column.present[:200], cells.letters(column.name)
    addresses = (v for v in values if _IP_ADDRESS.fullmatch(v) and cells.any_number(v) is None)
    if sum(1 for _ in addresses) > len(values) / 2 and "version" not in word:
        return True
    if _OWN_NAME.fullmatch(word):
        return True
    if not _PERSONAL.fullmatch(word):
        return False

    def is_personal(value: str) -> bool:
        worded = " " in value and value.istitle() and word not in value.casefold()
        return worded or sum(map(str.isdigit, value)) >= 7

    many = len(values) > _MOST_CATEGORIES and word != "name"
    return many or sum(map(is_personal, values)) > 0.7 * len(values)


def holds_free_text(column: Column) -> bool:
    """Whether answers are in people's own words, even if most rows give a stock answer."""
    invited = bool(_REMARKS.search(cells.letters(column.name)))
    spaces = 1 if invited else 3
    phrases = [at for at, value in enumerate(column.values) if value.count(" ") >= spaces]
    if not phrases:
        return False
    once = int(np.count_nonzero(np.bincount(column.codes)[phrases] == 1))
    if invited:
        return once > len(phrases) / 2 or len(phrases) > _MOST_CATEGORIES
    return once >= 5 and once > len(phrases) / 2 and once > len(column.values) / 4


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
