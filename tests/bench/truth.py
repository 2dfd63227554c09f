"""The ground truth's distance from a twice finer solution: python -m tests.bench.truth"""

import numpy as np

from datagen.pdes import PDES
from tests.datagen.truth import truth_error

if __name__ == "__main__":
    for name in PDES:
        errors = 100 * np.array(
            [truth_error(name, split, seed) for split in ("id", "ood") for seed in range(4)]
        )
        print(f"{name:32} mean {errors.mean():.4f}%  worst {errors.max():.4f}%")
