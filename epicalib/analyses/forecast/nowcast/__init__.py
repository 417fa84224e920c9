"""What the latest rows will come to, once all their reports are in."""
