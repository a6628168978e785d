"""`proxpoint classify`."""
