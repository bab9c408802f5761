"""The `cavity` command: parse, call, print."""
