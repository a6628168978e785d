"""The default verdict: that a point is accurate, whatever the units."""
