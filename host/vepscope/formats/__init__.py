"""Other people's files: their readers, and what is written for other programs."""
