"""Parts of a self-contained HTML page. They take plain text, and escape it themselves."""
