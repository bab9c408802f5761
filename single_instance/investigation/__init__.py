"""A real outbreak from its line list: who infected whom, and how (docs/outbreaks.md)."""
