"""The `brainsong` command: parse, call, present."""
