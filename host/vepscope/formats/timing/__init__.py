"""A file's sampling rate and gaps, from its time stamps and counters."""
