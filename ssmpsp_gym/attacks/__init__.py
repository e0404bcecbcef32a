"""What an attacker can do to an episode: rearrange its passengers, or add decoys.

The benchmark scores policies under these attacks, and some learners train against them.
"""
