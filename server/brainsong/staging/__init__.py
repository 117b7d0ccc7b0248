"""Sleep staging from one channel."""
