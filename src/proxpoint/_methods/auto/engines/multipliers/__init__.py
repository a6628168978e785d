"""The method of multipliers, around the descent framework."""
