"""People, their neurofeedback runs and their progress."""
