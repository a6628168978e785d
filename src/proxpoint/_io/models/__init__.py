"""Files that state a problem."""
