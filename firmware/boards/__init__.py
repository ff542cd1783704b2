"""What differs between boards. Each has a `Board` as hints.pyi describes it, and its wiring."""
