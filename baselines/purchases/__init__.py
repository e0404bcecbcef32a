"""Which devices to buy for a sum of money. `design.py` is the entry point."""
