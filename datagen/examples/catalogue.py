"""The example files by name."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from datagen.examples import camera, cooling, heat, probe, rubber, solids, study, tensile, yielding
from meec.files.writers import replacing

EXAMPLES: dict[str, Callable[[Path], None]] = {
    "plate.vtu": heat.write_plate,
    "new_part.msh": heat.write_new_part,
    "strip.csv": heat.write_strip,
    "fin.csv": heat.write_fin,
    "block.vtu": solids.write_block,
    "lug.step": solids.write_lug,
    "camera.csv": camera.write_export,
    "section.vtu": cooling.write_section,
    "cooling.csv": cooling.write_record,
    "probe.csv": probe.write_log,
    "sheet.vtu": rubber.write_sheet,
    **{f"pull_{k + 1}.csv": partial(rubber.write_frame, k) for k in range(len(rubber.PULLS))},
    "tensile.csv": tensile.write_export,
    "yield.vtu": yielding.write_coupon,
    **{f"yield_{k + 1}.csv": partial(yielding.write_frame, k) for k in range(len(yielding.FRAMES))},
    "study.toml": study.write_job,
    **{name: partial(study.write_design, k) for k, name in enumerate(study.NAMES)},
}


def write_examples(folder: Path) -> None:
    """A file that is already there is left as it is."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give a folder.")
    for name, write in EXAMPLES.items():
        if (folder / name).exists():
            print(f"kept {folder / name}, which exists")
            continue
        with replacing(folder / name) as draft:
            write(draft)
        print(f"wrote {folder / name}")
