"""How sure the network must be of a blob, given how much dirt the shot plainly has."""

from collections.abc import Sequence

import numpy as np

from vidrestore.detect.dirt.verdict import Suspects

_PLAIN = 0.95
# Plain blobs on 100,000 pixels, and the logit that is then asked of every blob.
_DENSITIES = (0.3, 3.0)
_LOGITS = (3.5, 0.0)


def least_certainty(pictures: Sequence[Suspects], pixels: int, sensitivity: float) -> float:
    """A doubtful blob is likely dirt on dirty film, and likely a glint or a bird on clean footage."""
    density = np.median([len(np.unique(s.blob[s.certainty > _PLAIN])) for s in pictures]) * 100_000 / pixels
    logit = np.interp(np.log(density + 1e-3), np.log(_DENSITIES), _LOGITS) - 2 * np.log(sensitivity)
    return float(1 / (1 + np.exp(-logit)))
