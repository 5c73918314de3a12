"""What both parties assume of a table's cells."""

MISSING = frozenset({"", "?", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null"})


def item_name(column: str, value: str) -> str:
    return f"{column}={value}"
