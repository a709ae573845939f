import json

import pytest
from click.testing import CliRunner

from emoest.cli import main

distributed = pytest.importorskip("distributed")


@pytest.mark.slow
def test_a_dask_cluster_runs_the_folds_and_gives_the_same_result(real_data, tmp_path):
    def predictions(name, *more):
        call = [
            "evaluate",
            real_data("gudb_rpeaks"),
            "--dataset",
            "gudb",
            "--folds",
            4,
            "--out",
            tmp_path / name,
            *more,
        ]
        done = CliRunner().invoke(main, list(map(str, call)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return json.loads((tmp_path / name / "results.json").read_text())["predictions"]

    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **local) as cluster:
        remote = predictions("dask", "--scheduler", cluster.scheduler_address)
        assert sum(prefix.state_counts["memory"] for prefix in cluster.scheduler.task_prefixes.values()) >= 2
    assert remote == predictions("here")
