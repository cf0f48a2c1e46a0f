"""The stage graph, runs, scheduling and resuming."""
