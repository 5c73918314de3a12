"""What both parties share: the simulator, the wire format and the transport."""
