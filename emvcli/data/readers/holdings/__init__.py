"""Read an account's positions, from a plain table or a broker's export."""
