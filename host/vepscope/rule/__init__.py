"""The rule that decides an exam. It needs only numpy. docs/method.md has the formulas."""
