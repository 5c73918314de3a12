"""One connection to the sealed channel."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress

from qsim_core.errors import PeerError, QppdaError
from qsim_core.proto.v1 import channel_pb2 as wire
from qsim_core.proto.v1.session_pb2 import Hello
from qsim_core.transport.link import Host, open_link
from qsim_core.transport.settings import CHANNEL_SERVICE
from qsim_core.wire.messages import VERSION, as_error, parse


class ChannelLink:
    """`channel` is HOST:PORT, or a channel in this process. `meter` is told each trip's bytes."""

    def __init__(
        self,
        channel: str | Host,
        tls: str | os.PathLike[str] | None,
        meter: Callable[[int], None] | None = None,
    ) -> None:
        self._meter = meter
        self._link = open_link(
            channel,
            "a channel in this process",
            service=CHANNEL_SERVICE,
            peer="the channel",
            tls=tls,
            # Alice's certificate is for the same hosts, and she must not pass for the channel.
            certificate_name="channel",
        )
        try:
            self._greet()
        except BaseException:
            self.close()
            raise

    def ask(self, request: wire.ChannelRequest) -> wire.ChannelReply:
        sent = request.SerializeToString()
        received = self._link.exchange(sent)
        if self._meter is not None:
            self._meter(len(sent) + len(received))
        reply = parse(wire.ChannelReply, received)
        if reply.HasField("failure"):
            raise as_error(reply.failure, "the channel")
        return reply

    def still_answers(self) -> bool:
        """The channel may have restarted, or dropped an idle link."""
        try:
            self._greet()
        except PeerError:
            self.close()
            return False
        return True

    def leave_batch(self) -> None:
        """Let the channel free the states. A lost link does that too."""
        with suppress(QppdaError):
            self.ask(wire.ChannelRequest(join=wire.Join()))

    def cancel(self) -> None:
        self._link.cancel()

    def close(self) -> None:
        self._link.close()

    def _greet(self) -> None:
        self.features = self.ask(wire.ChannelRequest(hello=Hello(version=VERSION))).features[:]
