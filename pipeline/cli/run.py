"""`meec run`."""

from pipeline.cli.options import AddressOption, JobArgument, OutOption, SetOption


def run(
    job: JobArgument, out: OutOption = None, changes: SetOption = None, address: AddressOption = None
) -> None:
    """Generate data, train, evaluate and report. Picks up where it stopped."""
    from pipeline.job import load_job

    loaded = load_job(job, changes or ())

    from pipeline.errors import raise_for
    from pipeline.report.summary import summary
    from pipeline.stages.session import run_job

    finished = run_job(loaded, out, address)
    print(summary(finished))
    raise_for(finished.failures)
