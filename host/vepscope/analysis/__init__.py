"""Pure functions on arrays: folding, detection and spectra."""
