"""Files to model. Every reader reports all of a file's faults together."""
