"""CSV, text and xlsx: from cells to named columns, and back."""
