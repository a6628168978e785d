"""The one loop that every method runs in, with its limits and its verdict."""
