"""What the wheel holds beside the package: the command, and room for stubs of the protocol."""

import json
import re
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from conftest import BINARY, ORACLE_AGENTS, ROOT, printed

import equipoise as eq

COMMAND = Path(sysconfig.get_path("scripts"), "equipoise")


@pytest.mark.parametrize(
    ("words", "status"),
    [
        (["--help"], 0),
        (["solve", ROOT / "examples/duopoly.toml"], 0),
        (["solve", ROOT / "examples/duopoly.toml", "--max-rounds=1"], 3),
        (["solve", b"missing \xff.toml"], 2),
        (["no-such-command"], 2),
    ],
)
def test_the_command_answers_as_the_binary_does(start, words, status):
    processes = [start(*way, *words) for way in ([BINARY], [COMMAND], [sys.executable, "-m", "equipoise"])]
    answers = [(*process.communicate(timeout=120), process.returncode) for process in processes]
    assert answers == [answers[0]] * 3 and answers[0][2] == status


@pytest.mark.parametrize(("words", "status"), [(["serve"], 0), (["check", "--block=a=1"], -signal.SIGINT)])
def test_ctrl_c_stops_the_command(start, words, status):
    # A shell starts its background jobs with Ctrl-C ignored, and children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = start(COMMAND, *words, "--listen=127.0.0.1:0")
    signal.signal(signal.SIGINT, before)
    assert any("listening on" in line for line in process.stderr)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == status


def test_generated_stubs_work_beside_the_package(server, tmp_path, monkeypatch):
    manual = (ROOT / "docs/install.md").read_text().split("## Stubs")[1]
    generate, use = re.findall(r"^```(?:sh|python)\n(.*?)^```", manual, re.M | re.S)[:2]
    (tmp_path / "proto").symlink_to(ROOT / "proto")
    monkeypatch.chdir(tmp_path)
    generate = re.sub(r"^pip install .*", "", generate, flags=re.M).replace("python -m", '"$0" -m')
    subprocess.run(["bash", "-ec", generate, sys.executable], check=True)
    made = eq.Client(server).create([eq.Block("a", 1)])
    out = subprocess.check_output([sys.executable, "-c", use.replace("127.0.0.1:7420", server)], text=True)
    assert out.split() == [eq.__version__, made.id]


@pytest.mark.parametrize("host", ["serve", "relay", "check"])
def test_a_reply_without_a_task_id_is_told_to_the_agent(start, listen, server, host):
    source, client = ORACLE_AGENTS["grpcio"][1], eq.Client(server)
    code = f"__file__ = {str(source)!r}\n" + source.read_text().replace('"task_id": message.task.id, ', "")
    made = client.create([eq.Block("a", 1)])
    flags = {"relay": ["--server", server], "check": ["--block=a=1"]}
    address = listen(host, *flags[host])[0] if host in flags else server
    agent = start(sys.executable, "-c", code, address, made.id, "a", EQUIPOISE_TOKEN=made.tokens["a"])
    result, why = printed(agent), "task_id: expected the id of the task"
    assert result["status"] == "STATUS_FAILED" and why in json.dumps(result)
    assert host == "check" or why in client.get(made.id).message
