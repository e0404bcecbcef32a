"""Passenger counts at checkpoints. `checkpoints.py` is the entry point."""
