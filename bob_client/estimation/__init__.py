"""From samples to counts, without I/O."""
