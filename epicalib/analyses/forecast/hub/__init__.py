"""Files for a forecast hub, which keep to the rules of its tasks.json."""
