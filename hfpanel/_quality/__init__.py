"""Faults in a panel that would mislead an answer."""
