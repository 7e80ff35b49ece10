"""EEG files as people save them."""
