"""Other people's decoders, joined to a session. Each needs an extra."""
