"""BIDS-EEG."""
