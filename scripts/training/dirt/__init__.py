"""Makes synthetic film, and trains the two dirt networks on it."""
