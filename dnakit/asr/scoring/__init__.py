"""Error rates, with their intervals."""
