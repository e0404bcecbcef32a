"""Aids to learning that are built around SB3's envs: the shaped reward, twin episodes, and memories of the past."""
