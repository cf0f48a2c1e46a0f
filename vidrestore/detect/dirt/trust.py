"""How sure the network must be of a blob, given how much dirt the shot plainly has."""

from collections.abc import Sequence

import numpy as np

from vidrestore.detect.dirt.verdict import Suspects

_PLAIN = 0.95
# Plain blobs on a usual picture, and the logit that is then asked of every blob.
_COUNTS = (0.5, 5.0)
_LOGITS = (3.5, 0.0)


def least_certainty(pictures: Sequence[Suspects], sensitivity: float, *, by_chance: float = 0.0) -> float:
    """A doubtful blob is likely dirt on dirty film, and likely a glint or a bird on clean footage.

    `by_chance` is how many plain blobs the judge may find on a sound picture.
    """
    count = np.median([np.count_nonzero(np.bincount(s.blob[s.certainty > _PLAIN])) for s in pictures] or 0)
    logit = np.interp(np.log(max(count - by_chance, 1e-3)), np.log(_COUNTS), _LOGITS) - 2 * np.log(
        sensitivity
    )
    return float(1 / (1 + np.exp(-logit)))
