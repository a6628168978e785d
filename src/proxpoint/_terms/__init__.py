"""Sets, penalties and smooth terms."""
