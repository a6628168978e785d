"""The search for a better point, which a default verdict must survive."""
