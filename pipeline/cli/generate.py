"""`meec generate`."""

from pipeline.cli.options import AddressOption, JobArgument, OutOption, SetOption


def generate(
    job: JobArgument, out: OutOption = None, changes: SetOption = None, address: AddressOption = None
) -> None:
    """Generate a job's samples and complexes only."""
    from pipeline.job import load_job

    loaded = load_job(job, changes or ())

    from pipeline.errors import raise_for
    from pipeline.stages.session import build_data, open_job

    with open_job(loaded, out, address, trains=False) as session:
        datasets, failures = build_data(session)
    for dataset in datasets:
        counts = ", ".join(f"{len(names)} {split}" for split, names in dataset.splits.items())
        print(f"{dataset.name}: {counts} in {dataset.folder}")
    raise_for(failures)
