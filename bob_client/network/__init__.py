"""The session with Alice: the handshake, retries and the two channels."""
