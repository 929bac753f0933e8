"""Summaries of results and of panels: labelled, and lazy where they are arrays."""
