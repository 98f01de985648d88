"""Sample firms, and a market for them to trade in."""
