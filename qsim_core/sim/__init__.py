"""An exact simulator that keeps the structure of the protocol's states."""
