"""The paper's tables, filled cell by cell."""
