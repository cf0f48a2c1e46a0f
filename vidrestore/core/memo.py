"""Results that last as long as the arrays they were computed from.

Neighbouring runs share their context frames, and a stage never changes a plane in place. So what one run
has measured on a frame, the next can take. Whether it does never changes a result.
"""

import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")

_results: dict[tuple[Hashable, ...], tuple[Any, list[weakref.ref[np.ndarray]]]] = {}


def memoised(arrays: Sequence[np.ndarray], key: Hashable, compute: Callable[[], Result]) -> Result:
    """`compute()`, which depends only on `key` and on these very `arrays`, and must hold none of them.

    The result is to be read only. It is dropped as soon as one of the arrays is freed.
    """
    name, results = (key, *map(id, arrays)), _results
    if (entry := results.get(name)) is None:
        watchers = [weakref.ref(array, lambda _: results.pop(name, None)) for array in arrays]
        entry = results[name] = compute(), watchers
    result: Result = entry[0]
    return result
