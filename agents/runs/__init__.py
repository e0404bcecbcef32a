"""Run folders, in which any learner trains: the record of a run, its settings and its checkpoints."""
