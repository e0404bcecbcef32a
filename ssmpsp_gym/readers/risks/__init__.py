"""Lists of risks, which become an empirical distribution or an episode to replay. `lists.py` is the entry point."""
