"""The best use of a budget of tests (docs/design.md)."""
