"""Plays the run folders whose training is retired (`storage/run.py`). Nothing here trains.

Stored weights depend on every rule in this folder, so none may change.
"""
