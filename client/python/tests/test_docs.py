"""Runs the code of the README and the manual, but for what installs: .ci/install does that."""

import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import nbclient
import nbformat
import pytest
from conftest import BINARY, ROOT

# A person waits for "listening on" before typing the next command.
PRELUDE = """
trap 'kill $(jobs -p) 2> /dev/null || true' EXIT
ready() { until (: <> "/dev/tcp/127.0.0.1/$1") 2> /dev/null; do kill -0 $!; sleep 0.05; done; }
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)


def on_free_ports(script):
    with ExitStack() as stack:
        listeners = {
            port: stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            for port in set(re.findall(r":742\d\b", script))
        }
        return re.sub(r":742\d\b", lambda port: f":{listeners[port[0]].getsockname()[1]}", script)


@pytest.fixture
def shell(tmp_path):
    for folder in ("client", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)

    def run(page):
        script = on_free_ports("".join(blocks(page, "sh")))
        script = re.sub(r"^((pip|npm|cargo) install|cargo test) .*", "", script, flags=re.M)
        script = script.replace("cargo run --release --", "equipoise").replace("0.0.0.0", "127.0.0.1")
        script = re.sub(r"--listen [\d.]+:(\d+).* &$", r"\g<0> ready \1", script, flags=re.M)
        script = re.sub(r"^cargo run .* --example ", f"{BINARY.parent}/examples/", script, flags=re.M)
        path = os.pathsep.join([str(BINARY.parent), str(Path(sys.executable).parent), os.environ["PATH"]])
        command = ["timeout", "600", "bash", "-ec", PRELUDE + script]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PATH": path}, text=True, capture_output=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def test_every_way_to_write_an_agent(shell):
    out = shell("agents.md")
    assert len(re.findall(r'^converged |"STATUS_CONVERGED"', out, re.M)) == 7, out
    solutions = [float(x) for x in re.findall(r'(?:"solution": ?|converged |Some\()\[([\d.]+)\]', out)]
    assert solutions == pytest.approx([4, 4, 4, 4, 4, 3], abs=1e-4), out
    assert 'agent "a" passes' in out
    assert blocks("agents.md", "rust") == [(ROOT / "client/rust/examples/firm.rs").read_text()]


def test_the_dispatch_command(shell):
    assert re.search(r"^total +11264\.\d\d \$/h", shell("python.md"), re.M)


def test_the_readme(shell):
    assert len(re.findall(r"^converged after", shell("../README.md"), re.M)) >= 3
    printed = subprocess.check_output([sys.executable, "-c", *blocks("../README.md", "python")], text=True)
    assert re.match(r"converged \d+ \[0\.4285", printed)


def test_the_tutorial(shell, tmp_path):
    assert len(re.findall(r"^total cost +-13977[45]", shell("tutorial.md"), re.M)) == 2
    assert "bread_apr," in (tmp_path / "bakery/bakery.csv").read_text()


def test_every_link_leads_to_a_file_and_a_heading():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "examples/README.md"]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
                anchors = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
                assert anchor in anchors, f"{page.name}: {path}#{anchor}"


def test_the_plans_page(shell, tmp_path):
    out = shell("plans.md")
    assert len(re.findall(r"^converged after", out, re.M)) >= 2, out
    assert float(
        re.search(r"^flour_apr,(.*)", (tmp_path / "bakery/bakery.csv").read_text(), re.M)[1]
    ) == pytest.approx(80, abs=0.01)
    subprocess.run([sys.executable, "-c", "".join(blocks("plans.md", "python"))], cwd=ROOT, check=True)


def test_the_python_page_runs_as_a_notebook(server, monkeypatch):
    monkeypatch.setenv("EQUIPOISE_SERVER", server)
    sources = [*blocks("python.md", "python"), "eq.solve([firm('a', 1), firm('b', 4)], progress=True).status"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    nbclient.execute(notebook, timeout=120)
    *bar, value = notebook.cells[-1].outputs
    assert "100%" in "".join(output.text for output in bar)
    assert value.data["text/plain"] == "'converged'"
