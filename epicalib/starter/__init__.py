"""A first config for a surveyed file, chosen by short trial fits."""
