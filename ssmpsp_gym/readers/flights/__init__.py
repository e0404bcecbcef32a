"""Flight schedules. `schedule.py` is the entry point, and each other file settles one question about the rows."""
