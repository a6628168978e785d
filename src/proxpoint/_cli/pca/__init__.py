"""`proxpoint pca`."""
