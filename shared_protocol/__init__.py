"""The wire format and the flash limits. These files run on the board and on the host."""
