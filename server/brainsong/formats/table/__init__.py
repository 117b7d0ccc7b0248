"""EEG in a table of numbers, whichever program wrote it."""
