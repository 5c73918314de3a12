"""What one run would take on real hardware, worked out from the table's size alone."""
