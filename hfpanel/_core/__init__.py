"""What every package shares: schemas, options, errors, the clock, and mapping over blocks."""
