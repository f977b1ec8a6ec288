"""Read a file of prices or returns, in any vendor's layout. `reading` is the way in."""
