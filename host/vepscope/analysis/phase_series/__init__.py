"""The phase-series method: periodic moments, bases and the Karhunen-Loeve expansion."""
