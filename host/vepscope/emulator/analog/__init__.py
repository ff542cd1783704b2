"""The headset's analog side: the converter's inputs, the eyecups, the bench's loopback."""
