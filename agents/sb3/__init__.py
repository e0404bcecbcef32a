"""Building, training and playing a Stable-Baselines3 learner from a run's settings."""
