"""Problems solved: in batches, on checked steps, with derivatives, and run on in time."""
