"""Problems in a matrix that is kept as a factor."""
