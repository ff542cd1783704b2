"""The board's side of the rig. It runs in the firmware's process, so it is MicroPython too."""
