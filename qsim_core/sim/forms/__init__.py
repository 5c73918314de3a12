"""The ways to store a state, one in each file."""
