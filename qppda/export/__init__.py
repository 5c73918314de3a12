"""A run or a test as a circuit of standard gates, written in OpenQASM 3."""
