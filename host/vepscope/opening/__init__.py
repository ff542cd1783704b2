"""Any path, of our format or another, as the thing that a command wants of it."""
