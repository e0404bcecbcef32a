"""The kinds of observation. All but the plain one present the same state in a form that networks learn from quickly.

Each is computed from the scenario, the plain observation and the passengers so far, and never from the future. So the
benchmark can rebuild it from plain observations when it scores a model. A kind's rule is written once: `single.py` runs
it on lists for the single env, and `batch.py` compiles it for the vector envs and for scoring. The padded kind of
SSMPSPAirports-v0 is in `envs/airports/`.
"""
