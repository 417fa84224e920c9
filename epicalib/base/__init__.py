"""What every layer shares: errors, settings, limits and text files."""
