"""The kit of tables and figures."""
