"""What is wrong with recordings, their labels, or their split."""
