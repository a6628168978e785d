"""`proxpoint reproduce`."""
