from clearing.models.audit import Audience, AuditEntry
from clearing.models.firms import Allocation, Coverage, Firm, Interface, Mpid, Scope, ScopeKind, Session
from clearing.models.people import ApiToken, Membership, Party, Role, User

__all__ = [
    "Allocation",
    "ApiToken",
    "Audience",
    "AuditEntry",
    "Coverage",
    "Firm",
    "Interface",
    "Membership",
    "Mpid",
    "Party",
    "Role",
    "Scope",
    "ScopeKind",
    "Session",
    "User",
]
