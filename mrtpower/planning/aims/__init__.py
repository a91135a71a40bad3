"""Several aims, planned on one set of people."""
