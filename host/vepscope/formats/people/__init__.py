"""A list of people to screen, as a school or a clinic keeps it."""
