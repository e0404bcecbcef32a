"""The earlier training recipe: a shaped reward, twin episodes, and memories of the past around the plain observation.

The regret reward has replaced it, but stored runs, released settings and `maskable-ppo-robust` still use it. The rest
of the package reaches it through `recipe.py` and `settings.py` alone.
"""
