"""Maps of the variable, as constraints, penalties and data terms take them."""
