"""The language of `--where`: from text to a function of Alice's items."""
