"""What the solver asks of a term, and the shapes that terms act on."""
