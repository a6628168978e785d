"""The sigmoid classifier."""
