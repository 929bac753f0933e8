"""Zarr stores that a killed or refused write leaves whole. docs/stores.md has the format."""
