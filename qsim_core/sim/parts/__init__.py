"""The data structures that forms are built from."""
