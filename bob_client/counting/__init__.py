"""The counting job."""
