"""From a table to checked rows and their model matrices."""
