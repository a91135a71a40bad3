"""A design and a truth in words, for every printed result and document."""
