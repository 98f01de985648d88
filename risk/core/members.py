"""What the rules need to know of a firm: where its events count."""

from collections.abc import Mapping, Set
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Member:
    firm: str
    sessions: Mapping[str, Set[str]]
    """Each of the firm's sessions, with the MPIDs it is registered to carry."""

    def scopes(self, mpid: str, session: str) -> tuple[str, ...]:
        """An event counts for its firm and MPID, and for its session if that is the firm's own."""
        if session in self.sessions:
            return f"firm:{self.firm}", f"mpid:{mpid}", f"session:{session}"
        return f"firm:{self.firm}", f"mpid:{mpid}"
