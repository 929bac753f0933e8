"""A question put to a panel: its responses, controls, candidates and targets."""
