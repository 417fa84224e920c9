"""Deaths or admissions for each case, corrected for the delay."""
