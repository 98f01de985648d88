SIGNED = {"signer_name": "The Secretary", "signer_title": "Compliance", "attest": True}
PDF = b"%PDF-1.7\n%%EOF\n"


def sponsored(sponsor="WEST", sessions=("WEST2",), **more):
    return {"kind": "multiple_access", "sponsor": sponsor, "sponsored_sessions": sessions, **SIGNED, **more}


def affiliated(affiliate, **more):
    return {"kind": "affiliate", "affiliate": affiliate, **SIGNED, **more}


def file(api, terms):
    return api.ok("POST", "affidavits/", terms)["id"]


def act(api, pk, step):
    return api.call("POST", f"affidavits/{pk}/{step}/", {**SIGNED, "reason": "Because"})


def approved(filer, terms, operator, affiliate=None):
    pk = file(filer, terms)
    if affiliate:
        act(affiliate, pk, "countersign")
    assert act(operator, pk, "approve").json()["state"] == "approved"
    return pk
