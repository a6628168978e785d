"""The method for a `LowRank` variable."""
