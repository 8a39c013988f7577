"""Teams: several players as one agent."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from ._agent import Agent, declare_player
from ._problem import Block, declare_block
from ._results import Result


@dataclass(frozen=True, eq=False)
class Team:
    """One agent that holds several players. They share information, not payoffs, and that costs no round.

    Each player is written as it would be alone. `others`, `sees`, constraints and `result[name]` name
    players, whether or not they are in a team, and `result[team]` is its players' variables in turn.

    Attributes:
        name: The agent's name, which no player has.
        players: An `Agent` for each, without a `solver` or a dense metric. `Client.create` needs only a
            `Block`.
    """

    name: str
    players: Sequence[Block]

    def __post_init__(self) -> None:
        if not isinstance(self.players, Iterable):
            raise TypeError(
                f'team "{self.name}": players: expected a list, got {type(self.players).__name__}'
            )
        object.__setattr__(self, "players", tuple(self.players))
        if not self.players:
            raise ValueError(f'team "{self.name}": players: expected at least one, got none')
        for player in self.players:
            if not isinstance(player, Block):
                got = type(player).__name__
                raise TypeError(f'team "{self.name}": players: expected an Agent or a Block, got a {got}')


def declare_public(member: Block | Team) -> dict[str, Any]:
    """The block of an agent or a team, as the native part reads it."""
    if not isinstance(member, Team):
        return declare_block(member)
    return declare_block(Block(member.name, 1)) | {
        "players": [declare_block(each) for each in member.players]
    }


def declare_agent(member: Agent | Team) -> dict[str, Any]:
    """An agent or a team with its callbacks, as the native part reads it."""
    if not isinstance(member, Team):
        return declare_player(member)
    players = [declare_player(cast(Agent, player), is_alone=False) for player in member.players]
    return {"team": member.name, "players": players, "block": declare_public(member)}


def with_players(result: Result, members: Iterable[object]) -> Result:
    """The result with the solution of each player whose team has one in it."""
    players = {}
    for team in members:
        if isinstance(team, Team) and team.name in result.agents and len(rest := result[team.name]):
            sizes = [int(player.size) for player in team.players]
            if sum(sizes) != len(rest):
                raise ValueError(
                    f'team "{team.name}": the session has {len(rest)} variables, and the team {sum(sizes)}'
                )
            for player, size in zip(team.players, sizes, strict=True):
                players[player.name], rest = rest[:size], rest[size:]
    return replace(result, players=players)
