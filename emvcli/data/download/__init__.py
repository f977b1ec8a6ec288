"""Download prices, factors and index membership. See docs/reference/downloads.md."""
