"""From whatever a user gives to an object with `predict`: a name, a run folder, a function, a class or an SB3 model."""
