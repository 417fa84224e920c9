"""R0 and Rt, and the parameters that vary, day by day."""
