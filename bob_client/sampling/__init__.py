"""Queries in, samples out: planning, batches, workers, the sample store and resuming."""
