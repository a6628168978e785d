"""The variables in which the engines work."""
