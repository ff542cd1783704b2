"""Pure functions on arrays, a folder for each method."""
