"""What several filters measure: motion, cuts, repeats, impulses and the picture area."""
