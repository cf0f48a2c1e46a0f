"""The former name of `Tracker`."""

from vidrestore.analysis.motion.tracker import Tracker

FineTracker = Tracker
