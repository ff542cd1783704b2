"""The self-test of a built headset."""
