"""Where trials and refits run: on Ray, or in the calling process."""
