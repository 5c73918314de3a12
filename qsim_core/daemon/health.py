"""Ask a daemon's standard gRPC health service."""

from __future__ import annotations

from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from qsim_core.errors import PeerError
from qsim_core.transport.address import Address
from qsim_core.transport.dialling import TlsFolder, explain_unreachable, open_channel

_PATIENCE_SECONDS = 5
# A daemon's own `listen` setting may name every interface.
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def require_serving(address: str, tls: TlsFolder | None, *, service: str, peer: str) -> None:
    host, port = Address.parse(address)
    target = Address(_LOOPBACK_FOR.get(host, host), port)
    peer = f"{peer} at {target}"
    with open_channel(target, tls) as channel:
        stub: Any = health_pb2_grpc.HealthStub(channel)  # its published types lack the methods
        call = stub.Check.future(
            health_pb2.HealthCheckRequest(service=service), timeout=_PATIENCE_SECONDS
        )
        code = call.code()
    if code == grpc.StatusCode.DEADLINE_EXCEEDED:
        raise PeerError(f"{peer} did not answer within {_PATIENCE_SECONDS} s; check the log")
    if code in (grpc.StatusCode.NOT_FOUND, grpc.StatusCode.UNIMPLEMENTED):
        raise PeerError(f"another service answers in place of {peer}; check the address")
    if code != grpc.StatusCode.OK:
        raise explain_unreachable(peer, call.details() or "", tls=tls is not None)
    if call.result().status != health_pb2.HealthCheckResponse.SERVING:
        raise PeerError(
            f"{peer} has a fault or is stopping (NOT_SERVING); the server's log says which"
        )
