"""The parts of benchmarks/speed.py, and the helpers that the other scripts share."""
