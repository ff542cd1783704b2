"""MicroPython firmware of the headset."""
