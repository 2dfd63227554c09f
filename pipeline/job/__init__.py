"""Job files: what they may hold, and how they are read."""

from pipeline.job.load import default_folder, dump_job, load_job, parse_job, shipped_jobs, with_changes
from pipeline.job.schema import Job, Settings
from pipeline.job.validation import Table, validate

__all__ = [
    "Job",
    "Settings",
    "Table",
    "default_folder",
    "dump_job",
    "load_job",
    "parse_job",
    "shipped_jobs",
    "validate",
    "with_changes",
]
