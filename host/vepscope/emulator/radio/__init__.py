"""The emulated Bluetooth link, at both of its ends."""
