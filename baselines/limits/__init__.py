"""Nested booking limits (Lan, Gao, Ball and Karaesmen, 2008): each place is kept for risks above a level of its own.

`forecasts.py` lists the worlds that the limits are set for, `program.py` sets them, and `rule.py` screens by them and
sets them again as worlds are ruled out. `policy.py` hands over to another policy when no world is left.
"""
