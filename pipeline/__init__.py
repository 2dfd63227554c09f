"""Ray stages, baselines, training, sweeps, reports and the command line."""

import sys
from pathlib import Path
from types import ModuleType

# Batch scripts that earlier releases wrote run `python -m pipeline.launch.gather`.
_launch = sys.modules[f"{__name__}.launch"] = ModuleType(f"{__name__}.launch")
_launch.__path__ = [str(Path(__file__).with_name("cluster") / "launch")]
