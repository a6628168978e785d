"""Public test sets, each against the specialist that its users would pick."""
