"""The stages and their timing."""

STAGES = ("W", "N1", "N2", "N3", "REM")
UNSCORED = "?"
EPOCH_S = 30
UPDATE_S = 5
