"""Natural units for the variables and the rows, and the problem restated in them."""
