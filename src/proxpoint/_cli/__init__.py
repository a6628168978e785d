"""Arguments in; tables, progress and plots out."""
