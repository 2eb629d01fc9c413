import pytest

from dnakit.io.config import read_config


@pytest.mark.parametrize(
    ("stage", "errors", "best", "warning"),
    [
        ("denoise: {method: dna1, drift-var: [0.001, 0.01, 0.1]}", [5, 3, 4], 1, ""),
        ("denoise: {method: dna1, drift-var: [0.001, 0.01, 0.1]}", [5, 4, 3], 2, "drift-var, 0.1, lies on the edge"),
        ("denoise: {method: dna1, drift-var: [0.001, 0.01, 0.1]}", [3, 3, 4], 0, ""),
        ("audio: {method: rnnoise, dry-mix: [0, 0.1, 0.2]}", [1, 2, 3], 0, ""),
    ],
)
def test_dev_chooses_a_front_end_and_warns_of_edges(cli, here, stage, errors, best, warning):
    (here / "systems.yaml").write_text(f"systems:\n  a: {{{stage}}}\n")
    [row] = cli("plan-systems", "--models=m", "systems.yaml", "exp").out.splitlines()
    assert len(set(row.split("|")[1].split())) == 3
    for number, count in enumerate(errors):
        (dev := here / f"exp/a/try{number}/dev").mkdir()
        (dev / "scores.csv").write_text(f"noise,snr_db,source,words,errors,format_version\ncar,0,u,9,{count},1\n")
        for name in ("choice.yaml", "wer.txt", "hyp.txt"):
            (dev / name).touch()
    outcome = cli("choose-front-end", "exp/a", 3)
    assert int(outcome.out) == best
    assert warning in outcome.err if warning else not outcome.err
    assert read_config("exp/a/front_end.yaml") == read_config(f"exp/a/try{best}/front_end.yaml")


def test_every_point_of_a_grid_is_checked(cli, here):
    for values, cause in (("[0.1, -1]", "at least 0"), ("[]", "at least one value")):
        (here / "systems.yaml").write_text(f"systems:\n  a: {{denoise: {{method: dna1, drift-var: {values}}}}}\n")
        message = cli.fails("plan-systems", "--models=m", "systems.yaml", "exp")
        assert "systems.yaml:2" in message
        assert cause in message
