"""What is forecast, and how the model and the baseline do it."""
