"""Going on from an earlier result, or from a file."""
