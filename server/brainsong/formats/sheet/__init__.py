"""Text that is cut into cells: the one reader of tables, for EEG, stages and the rest."""
