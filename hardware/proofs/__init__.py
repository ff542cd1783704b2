"""What the circuit is claimed to do, measured in ngspice on decks made from its netlist."""
