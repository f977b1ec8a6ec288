"""Read a file of the cash rate, of factors or of inflation."""
