"""Single pictures and sequences of them."""
