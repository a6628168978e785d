"""The flat problem, and its counted evaluations."""
