"""Which units run, and what water and fuel are worth."""
