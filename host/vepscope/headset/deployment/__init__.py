"""What goes on a board, and putting it there."""
