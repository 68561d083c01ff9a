"""The options that let a command in to a broker, or to etcd."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(flag: str, text: str, metavar: str = "FILE") -> Any:
    variable = f"AGC_{flag.upper().replace('-', '_')}"
    return typer.Option(
        f"--{flag}", metavar=metavar, envvar=variable, help=text, rich_help_panel="Security"
    )


BrokerCa = Annotated[Path | None, _option("broker-ca", "A private CA's certificate.")]
BrokerCert = Annotated[Path | None, _option("broker-cert", "A client certificate.")]
BrokerKey = Annotated[Path | None, _option("broker-key", "Its key.")]
BrokerUser = Annotated[str | None, _option("broker-user", "A user name.", "NAME")]
BrokerPassword = Annotated[
    Path | None, _option("broker-password-file", "Or set AGC_BROKER_PASSWORD.")
]
EtcdCa = Annotated[Path | None, _option("etcd-ca", "As for the broker.")]
EtcdCert = Annotated[Path | None, _option("etcd-cert", "As for the broker.")]
EtcdKey = Annotated[Path | None, _option("etcd-key", "As for the broker.")]
EtcdUser = Annotated[str | None, _option("etcd-user", "As for the broker.", "NAME")]
EtcdPassword = Annotated[Path | None, _option("etcd-password-file", "Or set AGC_ETCD_PASSWORD.")]
HttpToken = Annotated[
    Path | None, _option("http-token-file", "Allows commands over HTTP. Or set AGC_HTTP_TOKEN.")
]
