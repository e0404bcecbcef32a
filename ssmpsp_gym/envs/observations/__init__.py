"""The observations "scaled" and "history", which present the same state in a form that networks learn from quickly.

Both are computed from the scenario, the plain observation and the passengers so far, and never from the future. So the
benchmark can rebuild them from plain observations when it scores a model. `rules.py` defines them once, `single.py`
runs those rules on lists for the single env, and `batch.py` compiles them for the vector envs and for scoring.
"""
