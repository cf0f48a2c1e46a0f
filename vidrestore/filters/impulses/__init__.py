"""Removes impulses from video, by outlier pursuit along the motion."""
