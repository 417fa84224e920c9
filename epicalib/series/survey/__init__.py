"""What a data file holds, guessed without a config."""
