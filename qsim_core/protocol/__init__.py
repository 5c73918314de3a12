"""What both parties agree on: turns, the registers' shapes, and the test state."""
