"""Job runners, and a whole recipe on a very small corpus."""

import csv
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from dnakit.io.resampling import resample
from dnakit.recipes.corpus.strings import join_words

ROOT = Path(__file__).parents[3]
needs_slurm = pytest.mark.skipif(
    os.geteuid() != 0 or not shutil.which("slurmctld", path="/usr/sbin"), reason="needs root, slurm-wlm and munge"
)


@pytest.fixture(scope="module")
def project(tmp_path_factory, synthesiser, shell):
    """Recipes copied out as a user would, beside the user's data, in a folder whose name holds a space."""
    folder, generator = tmp_path_factory.mktemp("my project"), np.random.default_rng(0)
    for part, count in (("train", 24), ("test", 6)):
        (folder / part).mkdir()
        tables = {"wav.scp": "", "text": "", "utt2spk": ""}
        for index in range(count):
            words, key = generator.choice(["one", "two", "six"], 3).tolist(), f"$(ä;{index % 3})/{part}{index}"
            said = [0.3 * resample(synthesiser.say(w, "en-us", 150 + index, 50), synthesiser.rate, 8000) for w in words]
            soundfile.write(folder / part / f"take {index}.flac", join_words(said, 8000, generator) / 32768, 8000)
            for name, value in zip(
                tables, (f"{part}/take {index}.flac", " ".join(words), f"../s{index % 3}"), strict=True
            ):
                tables[name] += f"{key}\t{value}\r\n"
        for name, text in tables.items():
            (folder / part / name).write_text(text)
    (folder / "noise").mkdir()
    soundfile.write(folder / "noise/=hiss.wav", generator.normal(0, 0.1, 40000), 8000)
    shell("dnakit new-recipe .", cwd=folder)
    conf = folder / "recipes/custom/conf"
    (conf / "fbank.yaml").write_text("sample-frequency: 8000\n")
    # One synthetic voice gives Gaussians far sharper than any real corpus does.
    (conf / "words.yaml").write_text("num-mixtures: 1\nvariance-floor: 0.3\n")
    (conf / "prior.yaml").write_text("num-gauss: 16\n")
    (conf / "mix.yaml").write_text("conditions: [{noises: [clean, all], snrs: [5], gaps: [0.5]}]\n")
    (conf / "systems.yaml").write_text(
        "defaults: {prior: exp/prior/final.prior, models: [exp/hmm],\n"
        "  decode: {lm: sources/lm.arpa, word-penalties: [30]}}\n"
        "systems:\n"
        "  none: {models: [exp/hmm, exp/hmm_cmn]}\n"
        "  chain: {denoise: [specsub, dna1r], decode: {fmllr: online}}\n"
        "  smc: {noise-track: {method: smc, model: exp/hmm, init-frames: 50, num-particles: 20},\n"
        "    decode: {scorer: log-add}}\n"
        "  audio: {audio: {method: dna, preset: classic, gain-floor: [-60, 0]}, retrain: true,"
        " decode: {word-penalties: [-300, 30]}}\n"
    )
    return folder


RUN = "recipes/custom/run.sh --train train --test test --dev test --noise-dir noise"


@pytest.fixture(scope="module")
def results(project, shell):
    assert "WER in %" in shell(f"{RUN} --work-dir 'first run' --nj 1", cwd=project).stdout
    return (project / "first run/results.csv").read_text()


def steps_run(done):
    return [line.strip() for line in done.stdout.splitlines() if line.startswith("  ")]


def test_results_and_report(project, results):
    rows = {(row["system"], row["noise"]): row for row in csv.DictReader(results.splitlines())}
    assert results.startswith("system,noise,snr_db,words,errors,wer")
    assert {row["words"] for row in rows.values()} == {"18"}
    assert rows["none", "clean"]["errors"] == "0"
    for name in ("chain", "audio"):
        assert int(rows[name, "'=hiss"]["errors"]) < int(rows["none", "'=hiss"]["errors"]) / 2
    page = (project / "first run/report.html").read_text()
    assert (page.count("<audio"), page.count("<img"), page.count('src="data:')) == (3, 2, 5)


def test_failure_resuming_nj_and_changed_configs(project, shell, results):
    (project / "flaky.sh").write_text('[[ $* != *back_end.yaml*chain/test* ]] || exit 1\nexec utils/run.sh "$@"\n')
    (project / "flaky.sh").chmod(0o755)
    run, work = f"{RUN} --work-dir second --nj 4", project / "second"
    assert shell(f"{run} --cmd ./flaky.sh", check=False, cwd=project).returncode == 1
    assert not (work / "results.csv").exists()
    assert steps_run(shell(run, cwd=project))[0] == "exp/systems/chain/test"
    assert (work / "results.csv").read_text() == results

    shutil.copytree(project / "recipes/custom/conf", project / "changed")
    assert steps_run(shell(f"{run} --conf-dir changed --stop-stage 6", cwd=project)) == []
    (project / "changed/prior.yaml").write_text("num-gauss: 17\n")
    rerun = steps_run(shell(f"{run} --conf-dir changed --stop-stage 6", cwd=project))
    assert [name.split(".")[0] for name in rerun] == ["exp/prior", "feats/test-specsub+dna1r", "exp/systems/chain/test"]
    assert not (work / "results.csv").exists()


def test_bad_options_and_systems_are_named(project, shell, cli):
    assert "unknown option --stge" in shell(f"{RUN} --stge 2", check=False, cwd=project).stderr
    assert "whole number" in shell(f"{RUN} --nj 'a[$(touch x)]'", check=False, cwd=project).stderr
    (project / "bad.yaml").write_text(
        "defaults: {models: [m]}\nsystems:\n  a:\n    denoise: {method: dna1, drift: 1}\n"
    )
    assert "bad.yaml:4: unknown option 'drift'" in cli.fails("plan-systems", project / "bad.yaml", project / "plan")


@pytest.mark.parametrize(
    "config", sorted(ROOT.glob("recipes/*/conf/**/*.yaml")), ids=lambda p: str(p.relative_to(ROOT))
)
def test_shipped_configs_are_valid(cli, tmp_path, config):
    from dnakit.asr.hmm.options import TrainOptions
    from dnakit.audio.activity.options import SegmentOptions
    from dnakit.audio.builder.chain import AudioSetup
    from dnakit.cli.lab.training import CallTrainingOptions
    from dnakit.cli.separate_talkers import GuideOptions
    from dnakit.features.options import FbankOptions
    from dnakit.gmm.prior import PriorOptions
    from dnakit.io.config import read_config
    from dnakit.lab.peers.cancellers import EchoPeerOptions
    from dnakit.lab.results.false_speech import SoundOptions
    from dnakit.lab.scenes.arrays import SceneOptions
    from dnakit.lab.scenes.calls import CallOptions
    from dnakit.lab.scenes.echoes import EchoOptions
    from dnakit.lab.scenes.meetings import MeetingOptions
    from dnakit.lab.training.calls.material import SoundSources
    from dnakit.lab.training.mixer import MixtureOptions
    from dnakit.lab.training.options import TrainingOptions
    from dnakit.recipes.corpus.mixing import MixOptions
    from dnakit.recipes.experiment.scoring import Claims

    settings = read_config(config)
    if config.parts[-3] == "default_refiner":
        assert (SoundSources if "noises" in settings else CallTrainingOptions).from_mapping(settings)
    elif "sounds" in settings or "rooms" in settings:
        assert (SoundOptions if "sounds" in settings else CallOptions).from_mapping(settings)
    elif "refiner" in config.parts[-3]:
        assert (MixtureOptions if "mix" in config.stem else TrainingOptions).from_mapping(settings)
    elif "playback_channels" in settings:
        assert AudioSetup.check("dna", None, settings).playback
    elif ROOT / "recipes/playback" in config.parents:
        assert (EchoPeerOptions if "peer" in settings else EchoOptions).from_mapping(settings)
    elif config.stem.startswith("meetings"):
        assert MeetingOptions.from_mapping(settings).scenes
    elif "threshold" in settings:
        assert SegmentOptions.from_mapping(settings)
    elif "mend" in settings:
        assert not GuideOptions.from_mapping(settings.without(["preset"])).mend
    elif "scenes" in settings:
        assert SceneOptions.from_mapping(settings).scenes
    elif "systems" in settings:
        assert len(cli("plan-systems", "--models=m", config, tmp_path).out.splitlines()) == len(settings["systems"])
    else:
        kinds = {"conditions": MixOptions, "claims": Claims, "num_gauss": PriorOptions, "num_mel_bins": FbankOptions}
        assert next((kinds[key] for key in settings if key in kinds), TrainOptions).from_mapping(settings)


@needs_slurm
def test_slurm_gives_the_same_results_and_names_a_failed_log(project, shell, results):
    """Slurm does one system again: its prior, its denoising and its decoding."""
    (project / "on_slurm.sh").write_text(
        "cp -a 'first run' slurm\n"
        "rm -r slurm/{results.csv,exp/prior,feats/test-specsub*,exp/systems/chain}\n"
        f"{RUN} --work-dir slurm --stage 4 --cmd 'utils/slurm.sh --mem 500M'\n"
        "echo 'num-gauss: 5000' >big.yaml; cd slurm\n"
        "steps/train_prior.sh --cmd utils/slurm.sh ../big.yaml feats/train exp/big\n"
    )
    done = shell("utils/with_local_slurm.sh bash -e on_slurm.sh", check=False, cwd=project)
    assert (project / "slurm/results.csv").read_text() == results, done.stderr
    assert done.returncode == 1
    assert "see exp/big/log/train-prior.log" in done.stderr
    assert not (project / "slurm/exp/big/.done").exists()
