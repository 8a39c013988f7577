import pickle
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count

import pytest
from conftest import BINARY, printed
from numpy.testing import assert_allclose
from test_languages import play
from test_solve import firms

import equipoise as eq

A, B = firms()


@pytest.fixture
def pool(server):
    pool = ThreadPoolExecutor()
    yield pool
    pool.shutdown(wait=False)


@pytest.fixture
def client(server):
    return eq.Client(server, patience=3)


def test_create_join_and_watch_from_threads(client, pool):
    made = client.create([eq.Block("a", 1, sense="maximize"), B])
    states = client.watch(made.id)
    assert next(states).connected == {"a": False, "b": False}
    # They can only meet if the first to wait leaves the GIL free.
    rival = pool.submit(client.join, made.id, B, token=made.tokens["b"])
    own = client.join(made.id, A, token=made.tokens["a"], progress=True)
    assert (own.status, list(own.agents)) == ("converged", ["a"])
    assert_allclose([own["a"], rival.result()["b"]], [[4], [1]], atol=1e-4)
    whole = list(states)[-1].result
    assert list(whole.agents) == ["a", "b"]
    assert client.wait(made.id).rounds == pickle.loads(pickle.dumps(whole)).rounds == own.rounds


def test_list_cancel_and_delete(client):
    made = client.create([A, B], idempotency_key="secret")
    assert client.create([A, B], idempotency_key="secret") == made
    assert made.tokens["a"] not in repr(made)
    assert [(session.id, session.state) for session in client.sessions()] == [(made.id, "waiting")]
    assert (
        client.cancel(made.id).status == client.join(made.id, A, token=made.tokens["a"]).status == "cancelled"
    )
    client.delete(made.id)
    with pytest.raises(eq.Refused) as refused:
        client.get(made.id)
    assert pickle.loads(pickle.dumps(refused.value)).reason == "NO_SESSION"


def test_the_others_get_a_short_message_without_the_traceback(client, pool):
    def secret_model(own, others):
        raise ArithmeticError("no licence\nsecond line")

    made = client.create([A, B])
    rival = pool.submit(client.join, made.id, B, token=made.tokens["b"])
    with pytest.raises(ArithmeticError) as raised:
        client.join(made.id, replace(A, gradient=secret_model), token=made.tokens["a"])
    assert raised.traceback[-1].name == "secret_model"
    told = rival.result()
    assert told.status == "failed"
    assert "ArithmeticError: no licence" in told.message
    assert not any(word in told.message for word in ("secret_model", "second line", ".py"))


def test_an_interrupted_agent_can_join_again(client, pool):
    def interrupted(own, others):
        raise KeyboardInterrupt

    made = client.create([A, B])
    pool.submit(client.join, made.id, B, token=made.tokens["b"])
    with pytest.raises(KeyboardInterrupt):
        client.join(made.id, replace(A, gradient=interrupted), token=made.tokens["a"])
    assert client.join(made.id, A, token=made.tokens["a"]).status == "converged"


@pytest.mark.parametrize(
    "field", [{"size": 2}, {"sense": "minimize"}, {"domain": eq.Box(0)}, {"metric": [2]}]
)
def test_an_agent_that_contradicts_its_session_is_stopped(client, field):
    made = client.create([A, B])
    with pytest.raises(ValueError, match=f"{next(iter(field))}: the session"):
        client.join(made.id, replace(A, **field), token=made.tokens["a"])
    assert client.get(made.id).state == "waiting"


def test_a_server_that_is_not_there():
    with socket.socket() as unused, pytest.raises(ConnectionError, match="check the address"):
        unused.bind(("127.0.0.1", 0))
        eq.Client(f"127.0.0.1:{unused.getsockname()[1]}", patience=0.1).sessions()


def test_keys_and_mutual_tls_from_the_package_and_the_relay(start, listen, tmp_path, monkeypatch):
    def certify(name, *flags):
        new = [
            "req",
            "-x509",
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:P-256",
            "-nodes",
            "-subj",
            f"/CN={name}",
        ]
        assert start("openssl", *new, "-keyout", f"{name}.key", "-out", f"{name}.pem", *flags).wait() == 0

    certify("ca")
    leaf = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
    certify("leaf", "-CA", "ca.pem", "-CAkey", "ca.key", *leaf)
    key = "k" * 32
    tls = ["--tls-certificate", "leaf.pem", "--tls-key", "leaf.key", "--tls-client-ca", "ca.pem"]
    url = "https://" + listen("serve", "--store", "memory", "--keys", f"team={key}", *tls)[0]
    for name, file in {
        "CA_CERTIFICATE": "ca.pem",
        "CLIENT_CERTIFICATE": "leaf.pem",
        "CLIENT_KEY": "leaf.key",
    }.items():
        monkeypatch.setenv(f"EQUIPOISE_{name}", str(tmp_path / file))

    with pytest.raises(eq.Refused) as refused:
        eq.Client(url).create([A, B])
    assert refused.value.reason == "BAD_CREDENTIAL"
    made = eq.Client(url, key=key).create([A, B])
    node = play(start, "node", listen("relay", "--server", url)[0], made, "a")
    assert_allclose(eq.Client(url).join(made.id, B, token=made.tokens["b"])["b"], 1, atol=1e-4)
    assert_allclose(printed(node)["solution"], 4, atol=1e-4)


def test_the_package_and_the_relay_outlast_a_crash_of_the_server(start, listen):
    address, first = listen("serve")
    client, calls = eq.Client(address), count()

    def gradient(own, others):
        if next(calls) == 8:
            first.kill()
            first.wait()
            start(BINARY, "serve", "--listen", address)
        return B.gradient(own, others)

    made = client.create([A, B])
    node = play(start, "node", listen("relay", "--server", address)[0], made, "a")
    assert_allclose(
        client.join(made.id, replace(B, gradient=gradient), token=made.tokens["b"])["b"], 1, atol=1e-4
    )
    assert_allclose(printed(node)["solution"], 4, atol=1e-4)
    assert first.returncode is not None


def test_a_new_token_revokes_the_old_one(client, pool):
    made = client.create([A, B])
    token = client.replace_token(made.id, "a")
    with pytest.raises(eq.Refused, match="replaced"):
        client.join(made.id, A, token=made.tokens["a"])
    pool.submit(client.join, made.id, B, token=made.tokens["b"])
    assert client.join(made.id, A, token=token).status == "converged"
