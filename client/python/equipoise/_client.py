"""Sessions inside this process, and on a server."""

import codecs
import os
from collections.abc import Generator, Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, TypeAlias, Unpack, cast

from . import _native
from ._agent import Agent, declare_player
from ._options import Options, declare_game
from ._plan import Party, Plan, match, with_plans
from ._problem import Block, Constraint, declare_block
from ._progress import Progress, finish
from ._results import Created, Result, Session
from ._values import optional_number, text

_File: TypeAlias = str | os.PathLike[str] | None


def solve(
    agents: Iterable[Agent | Plan],
    constraints: Iterable[Constraint] = (),
    *,
    progress: Progress = False,
    **options: Unpack[Options],
) -> Result:
    """Plays all `agents` against a server inside this process. `Options` lists the keywords.

    `progress` is True for a bar, or a function that gets the `Session` up to ten times a second.
    The constraints that make the copies of a `Plan`'s variables agree are added.
    Not converging is no exception, so look at `Result.status`. A callback's exception is raised here.
    """
    members = [Party(agent, is_opened=True) if isinstance(agent, Plan) else agent for agent in agents]
    parties = [member for member in members if isinstance(member, Party)]
    constraints = [*match(parties), *constraints]
    players = [member.player() if isinstance(member, Party) else declare_player(member) for member in members]
    game = declare_game([player["block"] for player in players], constraints, options)
    return with_plans(finish(_native.solve(game, players), progress), parties)


class Client:
    """How to reach a server. It holds no connection, so threads and processes can share it.

    An argument that is left out is read from the command line's variable, such as EQUIPOISE_SERVER. Calls
    raise `Refused` if the server refuses, and `ConnectionError` if it stays out of reach.

    Args:
        server: The URL, by default http://127.0.0.1:7420. With https:// the connection uses TLS.
        key: An API key, or an agent's token to follow its own session. Joining needs no key.
        ca_certificate: A PEM file of authorities to trust in place of the system's.
        client_certificate: For mutual TLS, a PEM file with the certificate to present.
        client_key: For mutual TLS, a PEM file with its private key.
        patience: The seconds for which to retry: 5 by default, and an hour once a stream was open.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        key: str | None = None,
        ca_certificate: _File = None,
        client_certificate: _File = None,
        client_key: _File = None,
        patience: float | None = None,
    ) -> None:
        identity = (_pem("client_certificate", client_certificate), _pem("client_key", client_key))
        if identity.count(None) == 1:
            raise ValueError("mutual TLS needs both client_certificate and client_key, got one")
        key = _setting("key", key)
        self._remote: dict[str, Any] = {
            "server": text("server", _setting("server", server) or "http://127.0.0.1:7420"),
            "key": key and text("key", key),
            "authority": _pem("ca_certificate", ca_certificate),
            "identity": None if None in identity else identity,
            "patience": optional_number("patience", patience),
        }

    def __repr__(self) -> str:
        return f"Client({self._remote['server']!r})"

    def create(
        self,
        blocks: Iterable[Block | Plan],
        constraints: Iterable[Constraint] = (),
        *,
        idempotency_key: str | None = None,
        **options: Unpack[Options],
    ) -> Created:
        """Creates a session, which begins when all agents have joined. Of an `Agent`, only its block is sent.

        A `Plan` with `shares` needs no model here.
        The same arguments with the same secret `idempotency_key` return the same session and tokens.
        """
        members = [Party(block, is_opened=False) if isinstance(block, Plan) else block for block in blocks]
        constraints = [*match([member for member in members if isinstance(member, Party)]), *constraints]
        declared = [
            member.block() if isinstance(member, Party) else declare_block(member) for member in members
        ]
        game = declare_game(declared, constraints, options)
        return cast(Created, finish(_native.create(self._remote, game, idempotency_key)))

    def join(self, session: str, agent: Agent | Plan, *, token: str, progress: Progress = False) -> Result:
        """Plays `agent` until the session ends, through broken connections, and returns its share.

        The session's block holds. The agent repeats its size and sense, and may leave out the rest.
        A callback's exception fails the session and is raised here. After Ctrl-C the agent can join again.
        """
        remote = self._remote | {"key": text("token", token)}
        if isinstance(agent, Plan):
            if agent.shares is None:
                raise ValueError(f'agent "{agent.name}": shares: list the names as the session has them')
            parties = [Party(agent, is_opened=True)]
            player = parties[0].player()
        else:
            parties, player = [], declare_player(agent)
        job = _native.join(remote, text("session", session), token, player, bool(progress))
        return with_plans(finish(job, progress), parties)

    def wait(self, session: str, *, progress: Progress = False) -> Result:
        """Waits for the session's result."""
        return cast(Result, finish(_native.watch(self._remote, text("session", session)), progress))

    def watch(self, session: str) -> Generator[Session, None, None]:
        """Yields the session as it changes, up to ten times a second, the last time with its result."""
        with closing(_native.watch(self._remote, text("session", session))) as job:
            while not (step := job.advance())[0]:
                yield step[1]

    def get(self, session: str) -> Session:
        """The session as it stands."""
        return cast(Session, finish(_native.get(self._remote, text("session", session)))[0])

    def sessions(self) -> list[Session]:
        """All sessions of this client's key, newest first, without their results."""
        return cast(list[Session], finish(_native.sessions(self._remote)))

    def cancel(self, session: str) -> Session:
        """Ends the session with its best point so far. A finished session stays as it is."""
        return cast(Session, finish(_native.cancel(self._remote, text("session", session)))[0])

    def delete(self, session: str) -> None:
        """Cancels the session if it is unfinished, and removes it with its result."""
        finish(_native.delete(self._remote, text("session", session)))

    def replace_token(self, session: str, name: str) -> str:
        """Returns a new token for the seat of the agent `name`. The old one then opens nothing."""
        job = _native.replace_token(self._remote, text("session", session), text("name", name))
        return cast(str, finish(job))


def _setting(name: str, value: Any) -> Any:
    return value if value is not None else os.environ.get(f"EQUIPOISE_{name.upper()}") or None


def _pem(name: str, path: _File) -> str | None:
    if (path := _setting(name, path)) is None:
        return None
    data = Path(path).expanduser().read_bytes()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
