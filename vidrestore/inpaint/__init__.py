"""The papers' methods, and the fills and priors that the filters share."""
