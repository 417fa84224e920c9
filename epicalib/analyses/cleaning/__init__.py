"""What cleaning changed, cell by cell of the data."""
