"""The tutorials, typed as they stand. What they show must be what comes back."""

import os
import re
import shlex
import subprocess
import time
from contextlib import ExitStack

import pytest

from tests.command import heliocal
from tests.support import HELIOCAL, ROOT, free_endpoint

NUMBER = r"[-+]?\d+\.\d+"
PATIENCE = 180  # s: it only ends a test that hangs


def steps(page):
    """Each command with what it shows, and each addition to the config."""
    for kind, block in re.findall(r"```(console|toml)\n(.*?)```", page, re.DOTALL):
        if kind == "toml":
            yield None, block
            continue
        for step in re.split(r"^\$ heliocal ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
            yield step.partition("\n")[::2]


def shows(shown, said):
    """Word for word, with two units of play in a number's last digit, or 0.05 %."""
    pieces = re.split(rf"({NUMBER}| ?(?<!\S)\.\.\.(?!\S) ?)", " ".join(shown.split()))
    pattern = "".join(
        ".*" if piece.strip() == "..." else f"({NUMBER})" if n % 2 else re.escape(piece)
        for n, piece in enumerate(pieces)
    )
    found = re.fullmatch(pattern, " ".join(said.split()))
    numbers = [piece for piece in pieces[1::2] if piece.strip() != "..."]
    return found and all(
        float(theirs) == pytest.approx(float(ours), 5e-4, 2.01 * 0.1 ** len(ours.split(".")[1]))
        for ours, theirs in zip(numbers, found.groups(), strict=True)
    )


def until_it_shows(shown, say):
    deadline = time.monotonic() + PATIENCE
    while not shows(shown, said := say()):
        assert time.monotonic() < deadline, said
        time.sleep(0.5)


@pytest.mark.parametrize("name", ["tutorial-pyrheliometer.md", "tutorial-pv.md"])
@pytest.mark.slow
def test_it_works_as_it_says(name, tmp_path, monkeypatch):
    page = (ROOT / "docs" / name).read_text("utf-8")
    page = page.replace("opc.tcp://127.0.0.1:4840", free_endpoint())
    monkeypatch.chdir(tmp_path)
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}
    with ExitStack() as running:
        for command, shown in steps(page):
            if command is None:
                with (tmp_path / "plant.toml").open("a") as config:
                    config.write(f"\n{shown}")
                continue
            words = shlex.split(command.removesuffix("&").partition(" 2> ")[0])
            if words[0] == "init":  # tests share a machine
                words += ["--set", f"server.endpoint={free_endpoint()}"]

            def say(words=words):
                answer = heliocal(*words)
                return answer.out + answer.err * (answer.status != 0 or not answer.out)

            if command.endswith("&"):
                log = tmp_path / f"{words[0]}.out"
                output = running.enter_context(log.open("wb"))
                process = subprocess.Popen([*HELIOCAL, *words], stdout=output, env=environment)
                running.callback(running.enter_context(process).kill)
                until_it_shows(shown, log.read_text)
            elif words[0] == "status":
                until_it_shows(shown, say)
            else:
                assert shows(shown, said := say()), said


def test_another_number_or_word_is_noticed():
    assert shows("a 1.23 ...\nend", "a 1.24 and more end")
    assert not shows("a 1.23 ...", "a 1.30 b") and not shows("a ...", "b")
