"""Moving bytes between the parties over gRPC."""
