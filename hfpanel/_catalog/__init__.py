"""Names for stores, raw files and simulations."""
