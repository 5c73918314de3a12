"""The baskets of an imaginary corner shop, with a few planted associations."""

import os
import random
from pathlib import Path

from qsim_core.errors import InputError
from qsim_core.output.files import unwritable, write_file

# The chance that a customer comes in for the item.
_WANTED = {
    "apples": 0.22,
    "bread": 0.42,
    "butter": 0.06,
    "cheese": 0.14,
    "coffee": 0.26,
    "eggs": 0.20,
    "honey": 0.04,
    "jam": 0.03,
    "lemons": 0.07,
    "milk": 0.24,
    "olive oil": 0.05,
    "pasta": 0.17,
    "rice": 0.11,
    "saffron": 0.01,
    "tea": 0.15,
    "tomatoes": 0.10,
}
# Whoever has all of the first adds the second with this chance. Applied in order.
_ASSOCIATIONS = (
    ({"bread"}, "butter", 0.55),
    ({"bread", "butter"}, "jam", 0.50),
    ({"coffee"}, "milk", 0.60),
    ({"pasta"}, "tomatoes", 0.75),
    ({"pasta", "tomatoes"}, "cheese", 0.55),
    ({"tea"}, "lemons", 0.40),
)


def shop_baskets(rows: int = 2000, seed: int = 1) -> list[list[str]]:
    """The same baskets for the same seed on every Python version. None is empty."""
    chance = random.Random(seed).random
    baskets: list[list[str]] = []
    while len(baskets) < rows:
        basket = {item for item, share in _WANTED.items() if chance() < share}
        for cause, item, share in _ASSOCIATIONS:
            if cause <= basket and chance() < share:
                basket.add(item)
        if basket:
            baskets.append(sorted(basket))
    return baskets


def write_sample(path: Path) -> None:
    """Save the default baskets as CSV. A file that already holds them is fine; any other is not."""
    text = "".join(",".join(basket) + "\n" for basket in shop_baskets())
    content = text.encode()
    try:
        if path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content:
            return
    except OSError as error:
        raise unwritable(path, error) from None
    if os.path.lexists(path):
        raise InputError(f"{path} exists and is not the sample; choose another name")
    write_file(path, text)
