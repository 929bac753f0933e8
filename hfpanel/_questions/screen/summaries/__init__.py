"""Summaries of each day's lists."""
