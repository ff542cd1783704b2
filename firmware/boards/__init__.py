"""What differs between boards: each module here opens the LEDs and the converter's wires."""
