"""A client's session: the handshake and the two channels."""
