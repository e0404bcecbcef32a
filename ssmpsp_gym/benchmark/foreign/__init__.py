"""Plays a user's policy as their own loop would: with their env, their wrappers, and copies of their objects."""
