"""The third stage: from observations to a panel of returns."""
