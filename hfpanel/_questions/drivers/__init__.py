"""Which assets really drive a response, over all the days."""
