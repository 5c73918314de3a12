"""States and messages as protobuf, checked on arrival."""
