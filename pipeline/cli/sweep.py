"""`meec sweep`."""

from pipeline.cli.options import AddressOption, JobArgument, OutOption, SetOption


def sweep(
    job: JobArgument, out: OutOption = None, changes: SetOption = None, address: AddressOption = None
) -> None:
    """Search the settings in the job's [sweep] table, and rank them on the validation split."""
    from pipeline.job import load_job

    loaded = load_job(job, changes or ())

    from pipeline.errors import raise_for
    from pipeline.sweep import run_sweep
    from pipeline.sweep.report import summary

    finished = run_sweep(loaded, out, address)
    print(summary(finished))
    raise_for(finished.failures)
