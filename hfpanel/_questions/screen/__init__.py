"""Zhu's spot screening: each day's short list of assets."""
