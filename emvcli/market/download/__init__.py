"""Download prices, factors and index membership. See docs/fetch.md."""
