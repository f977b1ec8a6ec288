"""A file of any format becomes a table of cells, and its cells dates and numbers."""
