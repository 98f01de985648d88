from clearing.models.audit import Audience, AuditEntry
from clearing.models.firms import (
    Allocation,
    Coverage,
    Exchange,
    Firm,
    Interface,
    Mpid,
    Scope,
    ScopeKind,
    Session,
)
from clearing.models.identifiers import (
    Affidavit,
    AffidavitStep,
    Document,
    IdentifiedSession,
    Identifier,
    Level,
    State,
)
from clearing.models.people import ApiToken, Invitation, Membership, Party, Role, User

__all__ = [
    "Affidavit",
    "AffidavitStep",
    "Allocation",
    "ApiToken",
    "Audience",
    "AuditEntry",
    "Coverage",
    "Document",
    "Exchange",
    "Firm",
    "IdentifiedSession",
    "Identifier",
    "Interface",
    "Invitation",
    "Level",
    "Membership",
    "Mpid",
    "Party",
    "Role",
    "Scope",
    "ScopeKind",
    "Session",
    "State",
    "User",
]
