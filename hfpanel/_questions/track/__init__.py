"""Which assets really drive a response on each day."""
