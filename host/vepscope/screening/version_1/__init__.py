"""The rule that exams of format version 1 were stopped by, and are still judged by."""
