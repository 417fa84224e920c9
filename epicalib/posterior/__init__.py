"""What a fit leaves uncertain: one posterior, which every analysis reads."""
