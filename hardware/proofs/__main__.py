"""Prints the table of docs/figures.md, and fails if a figure is out of its range."""

import sys

from hardware.proofs.figure import table
from hardware.proofs.whole import figures

measured = figures()
print(table(measured))
sys.exit("\n".join(f"out of range: {each.what}" for each in measured if not each.holds) or 0)
