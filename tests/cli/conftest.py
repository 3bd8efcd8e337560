import json
from typing import NamedTuple

import numpy as np
import pytest

from momentmix.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert (self.status, self.err) == (0, "")
        return json.loads(self.out)

    @property
    def error(self):
        assert self.status != 0
        assert self.out == ""
        [line] = self.err.splitlines()
        return line


@pytest.fixture
def momentmix(capsys, monkeypatch, tmp_path, service):
    """Runs the command in a folder of its own, against the shared service."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MOMENTMIX_URL", service.url)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def room(tmp_path):
    """Writes room.csv, with two regimes, and returns its readings."""
    centres = np.repeat([[21, 40], [15, 60]], [300, 100], axis=0)
    rows = (np.random.default_rng(1).normal(size=centres.shape) + centres).round(3)
    lines = [f"2024-05-{1 + at // 100:02} 12:00:00,{temp},{rh}" for at, (temp, rh) in enumerate(rows)]
    (tmp_path / "room.csv").write_text("\n".join(["time,temp,rh", *lines]))
    return rows


@pytest.fixture
def articles(tmp_path):
    """Writes articles/, with 60 files on each of two topics."""
    rng = np.random.default_rng(2)
    for words in ("goal striker league referee stadium", "butter garlic oven flour recipe"):
        folder = tmp_path / "articles" / words.split()[0]
        folder.mkdir(parents=True)
        for number in range(60):
            (folder / f"{number}.txt").write_text(" ".join(rng.choice(words.split(), 20)))
