"""Multi-frame super-resolution."""
