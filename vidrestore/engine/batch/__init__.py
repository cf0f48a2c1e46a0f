"""Many inputs to a mirrored tree of outputs."""
