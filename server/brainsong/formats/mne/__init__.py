"""The formats that MNE-Python reads."""
