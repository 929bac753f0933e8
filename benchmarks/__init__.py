"""Speed, memory and power, as ratios measured side by side. Run `make bench`."""
