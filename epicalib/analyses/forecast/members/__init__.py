"""The members of a forecast that read the counts of all groups, and no compartmental model."""
