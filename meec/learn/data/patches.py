"""Positions gathered into compact patches of equal count."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from meec.learn.data.recent import by_positions


@by_positions
def patches(points: np.ndarray, count: int) -> sp.csr_array:
    """(P, M) with P at most `count`: each patch's sum over the root of its size, which leaves white noise as it is."""
    total = len(points)
    if total <= count:
        return sp.eye_array(total, format="csr")
    pending, done = [(np.arange(total), count)], []
    while pending:
        members, pieces = pending.pop()
        if pieces == 1:
            done.append(members)
            continue
        own, cut = points[members], len(members) * (pieces // 2) // pieces
        # Ties on a grid are broken along the other axes, so that neither half is scattered.
        order = np.argpartition(own[:, np.ptp(own, axis=0).argmax()] + 1e-6 * own.sum(axis=1), cut)
        pending += [(members[order[:cut]], pieces // 2), (members[order[cut:]], pieces - pieces // 2)]
    sizes = np.array([len(members) for members in done])
    return sp.csr_array(
        (np.repeat(sizes**-0.5, sizes), np.concatenate(done), np.r_[0, sizes.cumsum()]), shape=(count, total)
    )


def centres(gather: sp.csr_array, points: np.ndarray) -> np.ndarray:
    return gather @ points / gather.sum(axis=1)[:, None]
