"""What both parties assume of files and cells."""
