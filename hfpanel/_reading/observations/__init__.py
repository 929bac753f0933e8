"""The second stage: from tables to observations, each an asset, a time and a value."""
