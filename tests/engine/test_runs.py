import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from vidrestore.core.frame import Frame, Layout
from vidrestore.core.settings import FrameRange, Override, Settings
from vidrestore.engine.runs import plan_runs, stream_windows, with_context

ranges = st.builds(
    lambda start, length: FrameRange(start, start + length), st.integers(0, 150), st.integers(1, 150)
)
overridden = st.lists(ranges, max_size=3).map(
    lambda spans: Settings(overrides=tuple(Override(span, {"sensitivity": 2}) for span in spans))
)
quick = settings(derandomize=True, deadline=None, max_examples=100, database=None)


@quick
@given(ranges, st.sampled_from([4, 6, 12, 16]), overridden)
def test_runs_cover_each_frame_once_and_never_straddle_an_override(wanted, length, chosen):
    frames = range(wanted.start, wanted.stop)
    runs = plan_runs(frames, length, chosen.borders())
    assert [index for run in runs for index in run] == list(frames)
    assert all(0 < len(run) <= length * 1.25 + 1 for run in runs)
    for override in chosen.overrides:
        assert all(len({index in override.frames for index in run}) == 1 for run in runs)


def test_two_workers_that_take_runs_in_turn_end_together():
    for count in range(9, 400):
        runs = plan_runs(range(count), 16)
        first, second = (sum(map(len, runs[worker::2])) for worker in (0, 1))
        assert abs(first - second) <= 3


@quick
@given(st.integers(1, 200), ranges, st.integers(0, 9), overridden)
def test_a_stream_of_unknown_length_gets_the_windows_of_a_file(count, wanted, context, chosen):
    plane = np.zeros((2, 2), np.uint8)
    frames = (Frame((plane,), Layout("grey"), index) for index in range(count))
    streamed = [
        ([frame.index for frame in window], [window[position].index for position in own])
        for window, own in stream_windows(frames, wanted, context, 16, chosen.borders())
    ]
    runs = plan_runs(range(wanted.start, min(wanted.stop, count)), 16, chosen.borders())
    assert streamed == [(list(with_context(run, context, range(count))), list(run)) for run in runs]
