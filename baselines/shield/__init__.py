"""The shield, which keeps any policy safe in any arrival order.

Policies that adapt to a wrong forecast can be steered by an attacker. The shield takes from a policy only the choices
that would cost much if the forecast were right after all. `model.py` is what it knows of a scenario, with the wrong
forecasts from `worlds.py`. `rule.py` decides which classes are allowed, and `policy.py` puts that around another
policy's `predict`.
"""
