"""One algorithm a file, on flat vectors and counted oracles."""
