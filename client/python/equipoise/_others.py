"""What an agent sees of the other blocks."""

from typing import NoReturn

from ._values import Vector


class Others(dict[str, Vector]):
    """The other blocks that an agent sees, by name. The arrays are read-only, and can be kept."""

    _sum: Vector | None = None

    @property
    def sum(self) -> Vector:
        """The sum of the other blocks: all that an agent with `sees="sum"` is sent."""
        if self._sum is None:
            raise AttributeError('others.sum needs an agent that is declared with sees="sum" or a Sum')
        return self._sum

    def __missing__(self, name: str) -> NoReturn:
        seen = "only others.sum" if self._sum is not None and not self else list(self)[:12]
        raise KeyError(f"this agent sees no block {name!r}; it sees {seen}")
