"""Arrival orders. An order moves an episode's passengers between stages and changes no risk."""
