"""Makes synthetic film and trains the dirt network on it."""
