import weakref

import numpy as np

from vidrestore.core.memo import memoised


def test_a_result_is_shared_by_identity_and_key_and_freed_with_any_of_its_arrays():
    first, second = np.ones(3), np.ones(3)
    total = memoised([first, second], "sum", lambda: np.full(3, 2))
    assert memoised([first, second], "sum", lambda: None) is total
    assert memoised([first, second.copy()], "sum", lambda: "copy") == "copy"
    assert memoised([first, second], "product", lambda: "other") == "other"
    watcher = weakref.ref(total)
    del total, second
    assert watcher() is None
