"""The default method: the descent framework with fast phases, and R-ACG as the safeguard."""
