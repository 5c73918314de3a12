"""What long jobs share: growing evidence, passes of runs, and stopping without loss."""
