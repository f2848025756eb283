"""What `decompose` returns, and its saved form."""
