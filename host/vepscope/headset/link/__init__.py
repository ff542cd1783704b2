"""The conversation with a headset, and the transports that carry it."""
