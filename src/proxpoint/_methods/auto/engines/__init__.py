"""The ways in which `auto` can attack a whole problem."""
