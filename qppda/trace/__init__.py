"""One small run of the real parties, recorded step by step."""
