"""`proxpoint demo`."""
