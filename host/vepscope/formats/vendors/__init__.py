"""The files that particular devices and programs write: a module a vendor."""
