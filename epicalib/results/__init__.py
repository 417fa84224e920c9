"""The stored format, and the tables and rank tests made from it."""
