"""Our own files, each with its version: exams, their journals, and models."""
