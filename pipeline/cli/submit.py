"""`meec submit`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from pipeline.cli.options import JobArgument, OutOption, SetOption


def submit(
    job: JobArgument,
    to: Annotated[str, Option("--to", metavar="ray|slurm|kuberay", help="The kind of cluster.")],
    out: OutOption = None,
    changes: SetOption = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print what would be sent, and send nothing.")] = False,
    command: Annotated[
        str | None, Option(metavar="run|generate|sweep", help="Default: sweep for a sweep job, else run.")
    ] = None,
    python: Annotated[str | None, Option(help="The cluster's Python, in which meec is installed.")] = None,
    address: Annotated[
        str | None, Option(help="ray: the Jobs server. Default: http://127.0.0.1:8265.")
    ] = None,
    detach: Annotated[bool, Option("--detach", help="ray: return at once; do not follow the log.")] = False,
    nodes: Annotated[int | None, Option(help="slurm, kuberay: nodes, the head included. Default: 1.")] = None,
    cpus: Annotated[int | None, Option(help="slurm, kuberay: CPUs a node. Default: enough, or 4.")] = None,
    gpus: Annotated[int | None, Option(help="slurm, kuberay: GPUs a node. Default: 0.")] = None,
    memory: Annotated[int | None, Option(help="slurm, kuberay: GiB a node.")] = None,
    template: Annotated[Path | None, Option(help="slurm, kuberay: a template of your own.")] = None,
    time: Annotated[str | None, Option(help="slurm: the time limit, as in 4:00:00.")] = None,
    partition: Annotated[str | None, Option(help="slurm: the partition.")] = None,
    account: Annotated[str | None, Option(help="slurm: the account.")] = None,
    image: Annotated[str | None, Option(help="kuberay: an image in which meec is installed.")] = None,
    namespace: Annotated[str | None, Option(help="kuberay: the namespace.")] = None,
    volume: Annotated[str | None, Option(help="kuberay: a ReadWriteMany claim, mounted at /data.")] = None,
    secret: Annotated[str | None, Option(help="kuberay: a Secret whose keys become variables.")] = None,
    max_nodes: Annotated[int | None, Option(help="kuberay: let the autoscaler grow to this many.")] = None,
) -> None:
    """Launch a job on a Ray cluster, under SLURM, or on Kubernetes."""
    from pipeline.cli.checks import check_order
    from pipeline.cluster.launch import Order, choose_launcher
    from pipeline.job import load_job

    launcher = choose_launcher(
        to,
        {"address": address, "detach": detach or None, "template": template}
        | {"nodes": nodes, "cpus": cpus, "gpus": gpus, "memory": memory, "max_nodes": max_nodes}
        | {"time": time, "partition": partition, "account": account}
        | {"image": image, "namespace": namespace, "volume": volume, "secret": secret},
    )
    order = Order(load_job(job, changes or ()), command, out, python)
    text = launcher.render(replace(order, job=check_order(order.job, order.verb)))
    if dry_run:
        print(text, end="")
    else:
        raise Exit(launcher.send(text))
