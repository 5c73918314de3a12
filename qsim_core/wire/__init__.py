"""States and messages as bytes, checked on arrival."""
