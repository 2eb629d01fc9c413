"""The local job runner."""


def test_kaldis_calling_convention(cli, here):
    cli(
        "run-jobs",
        "--mem",
        "2G",
        "JOB=1:2",
        "--num-threads",
        "3",
        "log/a.JOB.log",
        "echo",
        "JOB  $OMP_NUM_THREADS",
        "|",
        "cat",
        ">",
        "out.JOB",
    )
    assert [(here / f"out.{n}").read_text() for n in (1, 2)] == ["1  3\n", "2  3\n"]
    assert "# Ended (code 0)" in (here / "log/a.2.log").read_text()
    assert "1 of 3 jobs failed; see log/b.2.log" in cli.fails(
        "run-jobs", "JOB=1:3", "log/b.JOB.log", "test", "JOB", "!=", "2"
    )
    assert "failed" in cli.fails("run-jobs", "log/c.log", "false", "|", "true")
    assert "share one log" in cli.fails("run-jobs", "JOB=1:2", "log/d.log", "true")
