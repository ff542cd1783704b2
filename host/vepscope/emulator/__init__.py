"""The emulated headset: real firmware, a modelled converter and radio, a simulated person."""
