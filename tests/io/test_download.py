"""Downloads, against a server on loopback."""

import hashlib
import http.server
import io
import os
import tarfile
import threading
from functools import partial

import pytest

from dnakit.io.download import file_digest, tree_digest
from dnakit.recipes.corpus.sources import SOURCES, read_sources


@pytest.fixture
def server(here, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (here / "served").mkdir()
    handler = type("Quiet", (http.server.SimpleHTTPRequestHandler,), {"log_message": lambda *_: None})
    with http.server.HTTPServer(("127.0.0.1", 0), partial(handler, directory=here / "served")) as httpd:
        threading.Thread(target=httpd.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{httpd.server_port}"
        httpd.shutdown()


def serve_tar(here, server, members):
    with tarfile.open(here / "served/corpus.tar.gz", "w:gz") as tar:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname, content = tarfile.SYMTYPE, content, b""
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    digest = hashlib.sha256(f"{hashlib.sha256(b'sound').hexdigest()}  a.wav\n".encode()).hexdigest()
    (here / "sources").write_text(f"fsdd {server}/corpus.tar.gz {digest} *.wav\n")


def test_files_are_verified_and_kept(cli, here, server):
    (here / "served/car.mp3").write_bytes(b"noise")
    (here / "sources").write_text(f"noise/car/0.mp3 {server}/car.mp3 {hashlib.sha256(b'other').hexdigest()}\n")
    message = cli.fails("download", "--sources=sources", "noise", "out")
    assert "SHA-256" in message
    assert "--noise-dir" in message
    assert not os.listdir("out/noise/car")
    (here / "served/car.mp3").write_bytes(b"other")
    cli("download", "--sources=sources", "noise", "out")
    (here / "served/car.mp3").unlink()
    cli("download", "--sources=sources", "noise", "out")
    assert (here / "out/noise/car/0.mp3").read_bytes() == b"other"


def test_archives_are_verified_by_their_contents(cli, here, server):
    serve_tar(here, server, {"top/a.wav": b"changed"})
    assert "SHA-256" in cli.fails("download", "--sources=sources", "fsdd", "out")
    assert not os.listdir("out")
    serve_tar(here, server, {"top/a.wav": b"sound", "top/link": str(here), "top/link/planted": b"x"})
    cli("download", "--sources=sources", "fsdd", "out")
    assert (here / "out/fsdd/a.wav").read_bytes() == b"sound"
    assert not (here / "planted").exists()


@pytest.mark.parametrize("name", ["../../../planted", "{here}/planted"])
def test_archives_cannot_unpack_outside(cli, here, server, name):
    serve_tar(here, server, {"top/a.wav": b"sound", name.format(here=here): b"x"})
    assert "outside" in cli.fails("download", "--sources=sources", "fsdd", "out")
    assert not (here / "planted").exists()


def test_the_recipe_downloads_or_says_what_to_pass(shell, here, server, request):
    script = request.config.rootpath / "recipes/fsdd/run.sh"
    run = f"DNAKIT_SOURCES='{here}/sources' '{script}' --work-dir work --stop-stage 1"
    (here / "sources").write_text(f"fsdd {server}/missing.tar.gz 0 *.wav\n")
    failed = shell(run, check=False)
    assert failed.returncode == 1
    assert "pass --corpus DIR" in failed.stderr
    serve_tar(here, server, {"top/a.wav": b"sound"})
    assert "not FSDD" in shell(run, check=False).stderr
    assert (here / "work/sources/fsdd/a.wav").read_bytes() == b"sound"


@pytest.mark.parametrize("group", ["fsdd", "an4", "noise"])
def test_the_pins_are_those_of_the_reference_copies(shared, group):
    for source in read_sources(SOURCES, group):
        path = shared / "data" / source.name
        assert (tree_digest(path, source.patterns) if source.patterns else file_digest(path)) == source.sha256
