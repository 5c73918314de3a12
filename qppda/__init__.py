"""What needs both parties: the demo and the attack lab."""
