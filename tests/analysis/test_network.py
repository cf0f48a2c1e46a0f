import subprocess
import sys

JOB = """
import sys
import numpy as np
from vidrestore.analysis.network import _session, run_network

network = "vidrestore.filters.dirt", "quick_network.onnx"
channels = _session(*network).get_inputs()[0].shape[1]
run_network(*network, features=np.zeros((1, channels, 32, 32), np.float32))
print(sys.float_info.min / 2 > 0)
"""


def test_the_calling_thread_keeps_its_subnormal_numbers():
    """The runtime can set a thread to flush them, once in a process and for good."""
    done = subprocess.run([sys.executable, "-c", JOB], capture_output=True, text=True)
    assert done.stdout.strip() == "True", done.stderr
