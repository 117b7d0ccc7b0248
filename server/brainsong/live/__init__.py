"""Running a pipeline against the clock, for listeners who come and go."""
