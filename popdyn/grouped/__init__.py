"""Population dynamics for a structure with groups (docs/groups.md, "In the limit")."""
