"""Decision trees: growing one from private counts, saving it, showing it and applying it."""
