"""Market data: reading and downloading it, calendars, the panel of returns, and made-up markets."""
