"""The rules that turn a recording into an outcome."""
