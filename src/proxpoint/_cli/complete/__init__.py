"""`proxpoint complete`."""
