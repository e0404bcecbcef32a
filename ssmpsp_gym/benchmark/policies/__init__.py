"""From whatever a user gives to an object with `predict`: a name, a run folder, a function, a class or an SB3 model.

`loading.py` (`make_policy`) and `declaring.py` (`as_policy`) are the entry points. A policy that was trained on other
observations than the plain ones becomes an `Adapted`, whose `EnvView` rebuilds them. `factory.py` then gives a user's
policy its trial, and supplies a fresh copy for each cell of a benchmark.
"""
