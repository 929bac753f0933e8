"""The betas of each day's list."""
