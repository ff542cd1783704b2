"""What the commands and the console both do, put together once."""
