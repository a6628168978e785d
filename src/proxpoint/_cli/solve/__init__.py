"""`proxpoint solve`."""
