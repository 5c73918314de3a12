"""What Alice allows each client, and what she remembers."""
