"""What both parties assume of a table's cells."""

MISSING = frozenset({"", "?", "NA"})


def item_name(column: str, value: str) -> str:
    return f"{column}={value}"
