"""The routes, a module for each kind of record, and the pages."""
