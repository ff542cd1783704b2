"""The headset's circuit. design.py is the source; the drawings, lists and decks come from it."""
