"""A semidefinite matrix that is kept as its factor: the model, and the test of a verdict."""
