"""Music from EEG."""
