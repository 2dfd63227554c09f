"""A stand-in for `srun ... ray start ...` that starts each node here.

`ray start` refuses to join a cluster that is bound to loopback. Only its command-line module is told
otherwise, so the node itself still keeps to loopback.
"""

import sys
from types import SimpleNamespace

from ray.scripts import scripts

if __name__ == "__main__":
    sys.argv = sys.argv[sys.argv.index(scripts.__name__) :]
    if "--head" not in sys.argv:
        scripts.ray_constants = SimpleNamespace(**vars(scripts.ray_constants) | {"ENABLE_RAY_CLUSTER": True})
    scripts.main()
