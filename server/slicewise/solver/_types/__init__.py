"""What callers pass in and get back. Each input checks itself when it is made."""
