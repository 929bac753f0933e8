"""What to hold against a response tomorrow."""
