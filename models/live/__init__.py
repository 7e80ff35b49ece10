"""Decodes samples as they arrive, whatever their source. Nothing here needs Lab Streaming Layer."""
