"""Ways to propose a step of the descent framework."""
