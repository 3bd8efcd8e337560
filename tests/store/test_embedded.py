"""Which program the embedded store runs."""

import subprocess

import pytest

from momentmix.store.embedded import server_program


@pytest.mark.parametrize(
    ("script", "used"),
    [
        ("#!/bin/sh\necho Valkey server v=9.1.0 sha=00000000:0", True),
        ("#!/bin/sh\necho Valkey server v=10.0.1 sha=00000000:0", True),
        ("#!/bin/sh\necho Valkey server v=8.1.1 sha=00000000:0", False),
        ("#!/bin/sh\nexit 127", False),
        ("not a program", False),
    ],
)
def test_the_systems_valkey_is_preferred_if_it_can_read_the_files(tmp_path, monkeypatch, script, used):
    (own := tmp_path / "valkey-server").write_text(script)
    own.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert (server_program() == str(own)) == used
    assert subprocess.check_output([server_program(), "--version"]).startswith(b"Valkey server")
