"""`meec report`."""

from pipeline.cli.options import FolderArgument


def report(folder: FolderArgument) -> None:
    """Write a run's tables and figures again, from what it stored."""
    from pipeline.report.summary import publish, summary
    from pipeline.runs import read_run
    from pipeline.runs.lock import hold

    stored = read_run(folder)
    with hold(stored.folder):
        publish(stored)
    print(summary(stored))
