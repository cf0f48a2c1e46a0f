"""Measures vidrestore beside the open tools that a user would run instead."""
