"""The forecaster: a small network that predicts the risks still to come, for the planners' allocator.

It learns by regression, not by reinforcement, and one network plays any scenario. `agents/guessing/` is what it
sees, `policy.py` plays it without torch, and the other modules train it.
"""
