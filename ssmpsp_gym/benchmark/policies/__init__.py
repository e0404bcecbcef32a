"""From whatever a user gives to an object with `predict`: a name, a run folder, a function, a class or an SB3 model.

`loading.py` (`make_policy`) and `declaring.py` (`as_policy`) are the entry points. `factory.py` then supplies a fresh
instance for each cell of a benchmark.
"""
