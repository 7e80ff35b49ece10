"""From recordings to preprocessed windows in Arrow shards."""
