"""The reward "regret": how much an action lowers the best gain that hindsight still allows.

The env draws an episode's passengers at reset. So it can compute H_t(c), the best gain that the passengers from stage t
on allow with the capacities c, and pay

    (the action's gain + H_{t+1}(c after the action) − H_t(c)) / unit.

That is 0 for the action that hindsight would take, and negative for a worse one. An episode's rewards sum to
(gain − hindsight gain) / unit, and no policy changes the second term, so the best policy is the same as for the plain
reward. But a unit of capacity is now charged for when it is used, not missed hundreds of steps later. The idea is that
of hindsight learning (Sinclair et al., 2023) and of potential-based shaping (Ng, Harada and Russell, 1999).

Hindsight knows the threats, on which gain is paid. So wherever the methods speak of a risk, they are given the threat.

The env chooses the unit. There are three methods:

- `ranked.py` is exact where the problem splits into ranked parts, and needs no numba.
- `table.py` is exact for any episode whose table over capacity vectors is small.
- `partitions.py` approximates H by local search, for all other episodes.

`single.py` and `batch.py` choose among them, for one episode and for many.
"""
