"""Tables read as features and labels, or as ratings."""
