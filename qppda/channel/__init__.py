"""The sealed channel: a third party that holds every state, and enforces the physics."""
