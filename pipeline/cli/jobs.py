"""`meec jobs`."""


def jobs() -> None:
    """List the shipped jobs: what each reproduces, and roughly what it costs."""
    from pipeline.job import load_job, shipped_jobs

    rows = [("JOB", "COST", "REPRODUCES")]
    for name, path in shipped_jobs().items():
        about = load_job(path).about
        rows.append((name, about.cost, about.reproduces))
    names, costs = (max(len(row[column]) for row in rows) for column in (0, 1))
    for name, cost, reproduces in rows:
        print(f"{name:{names}}  {cost:{costs}}  {reproduces}")
    print(f"\nStart one with `meec run JOB`, or a search with `meec sweep JOB`. Their files: {path.parent}")
