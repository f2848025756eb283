"""A Dask cluster for tests, which only this machine can reach."""

from distributed import Nanny, Scheduler, SpecCluster


def local_cluster(workers):
    """`LocalCluster` would serve its status on every address, even without a dashboard."""
    private = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = {"cls": Nanny, "options": {**private, "nthreads": 1, "silence_logs": 50}}
    scheduler = {"cls": Scheduler, "options": {**private, "port": 0}}
    return SpecCluster(dict.fromkeys(range(workers), worker), scheduler, worker, silence_logs=50)
