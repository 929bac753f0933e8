"""Labelled screening: from a panel and options to a result, in memory or on Dask."""
