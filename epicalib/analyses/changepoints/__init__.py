"""Where a model's rates change, found from the data."""
