"""Adds the cause and the remedy to TLS failures that OpenSSL's own words do not explain.

Since 3.13, Python holds certificates strictly to RFC 5280. A CA made by a plain
`openssl req -x509` has no key usage, so a daemon that worked before an upgrade of Python stops
connecting. The check is right and stays on. The MQTT client passes on only the text of an error,
so the failures are recognised by their text.
"""

_NEW_CA = (
    "make the CA's certificate again with -addext basicConstraints=critical,CA:TRUE "
    "-addext keyUsage=critical,keyCertSign,cRLSign"
)
_NEW_CERTIFICATE = (
    "issue the server's certificate again with authorityKeyIdentifier=keyid in its -extfile"
)
_REMEDIES = {
    "ca cert does not include key usage extension": _NEW_CA,
    "basic constraints of ca cert not marked critical": _NEW_CA,
    "missing subject key identifier": f"{_NEW_CA} -addext subjectKeyIdentifier=hash",
    "missing authority key identifier": _NEW_CERTIFICATE,
}


def explain(error: BaseException) -> str:
    """The text of a connection's error, with advice if a strict certificate check failed."""
    text = str(error)
    for symptom, remedy in _REMEDIES.items():
        if symptom in text.lower():
            return (
                f"{text}; Python 3.13 and later refuse a certificate that breaks RFC 5280: "
                f"{remedy}, as docs/security.md shows"
            )
    return text
