"""XDF, the format of LabRecorder."""
