"""Sources of EEG, their checks and preprocessing, Arrow shards, and the splits."""
