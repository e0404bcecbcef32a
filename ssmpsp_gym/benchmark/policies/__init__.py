"""From whatever a user gives to an object with `predict`: a name, a run folder, a function, a class or an SB3 model.

`loading.py` is the entry point. `factory.py` then supplies a fresh copy for each cell of a benchmark.
"""
