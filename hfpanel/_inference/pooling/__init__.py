"""``drivers``: tests that pool all the days."""
