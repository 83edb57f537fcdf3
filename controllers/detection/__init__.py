"""Finding peaks, bursts and network events."""
