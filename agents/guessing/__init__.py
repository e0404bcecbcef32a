"""Simple forecasts of the risks to come, and a network's inputs for weighing them. Two learners share these."""
