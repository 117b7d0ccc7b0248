"""A night from lights off to lights on: its alarm, its stored record and its figures."""
