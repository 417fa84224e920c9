"""YAML to validated settings, and those to models tied to their data."""
