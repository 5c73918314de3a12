import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from queue import SimpleQueue

import grpc
import pytest

from qsim_core.errors import InputError, PeerError, ProtocolError, RefusedError
from qsim_core.proto.v1 import transport_pb2
from qsim_core.transport import frames
from qsim_core.transport.address import Address
from qsim_core.transport.client import GrpcLink
from qsim_core.transport.link import MemoryLink
from qsim_core.transport.server import GrpcServer
from qsim_core.transport.settings import ALICE_SERVICE, FRAME_BYTES, METHOD, TransportLimits

PATIENCE = 20
ANY_PORT = Address("127.0.0.1", 0)


class Mirror:
    """Answers with the message reversed, and obeys a few commands."""

    def __init__(self, wake=None):
        self.finished = False
        self.closes = 0
        self.closed = threading.Event()
        self.wake = wake

    def reply(self, message):
        if message == b"fault":
            raise ValueError("a private row")
        if message == b"stall":
            self.wake.wait(PATIENCE)
        self.finished = message == b"bye"
        return bytes(16 * FRAME_BYTES) if message == b"flood" else message[::-1]

    def close(self):
        self.closes += 1
        self.closed.set()


class Mirrors:
    def __init__(self):
        self.sessions = SimpleQueue()
        self.wake = threading.Event()

    def open_session(self, client="anonymous"):
        self.sessions.put(mirror := Mirror(self.wake))
        return mirror

    def next_was_closed(self):
        mirror = self.sessions.get(timeout=PATIENCE)
        return mirror.closed.wait(PATIENCE) and mirror.closes == 1


@pytest.fixture
def host():
    return Mirrors()


@pytest.fixture
def serve(host):
    with ExitStack() as stack:
        yield lambda **limits: str(
            stack.enter_context(
                GrpcServer(host, ANY_PORT, limits=TransportLimits(**limits))
            ).address
        )
        host.wake.set()


def raw_call(channel, raw_frames):
    return channel.stream_stream(f"/{ALICE_SERVICE}/{METHOD}")(raw_frames, timeout=PATIENCE)


def raw_channel(address):
    return grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])


def test_the_method_is_the_one_in_the_contract():
    service = transport_pb2.DESCRIPTOR.services_by_name["Alice"]
    assert (service.full_name, service.methods[0].name) == (ALICE_SERVICE, METHOD)


def test_messages_of_any_size_arrive_whole(serve, host):
    with closing(GrpcLink(serve())) as link:
        for size in (0, 1, FRAME_BYTES - 1, FRAME_BYTES, FRAME_BYTES + 1, 5 * FRAME_BYTES):
            message = random.Random(size).randbytes(size)
            assert link.exchange(message) == message[::-1]
    assert host.next_was_closed()


@pytest.mark.parametrize("over_grpc", [False, True])
def test_the_last_answer_arrives_and_ends_the_session(serve, host, over_grpc):
    link = GrpcLink(serve()) if over_grpc else MemoryLink(host.open_session())
    assert link.exchange(b"bye") == b"eyb"
    with pytest.raises(PeerError, match="connect again"):
        link.exchange(b"more")
    link.close()
    link.close()
    assert host.next_was_closed()


def test_sessions_do_not_mix(serve):
    address = serve()

    def talk(client):
        messages = [f"{client} {turn}".encode() for turn in range(30)]
        with closing(GrpcLink(address)) as link:
            return all(link.exchange(message) == message[::-1] for message in messages)

    with ThreadPoolExecutor(16) as pool:
        assert all(pool.map(talk, range(16)))


def test_a_surplus_client_is_refused_until_a_place_is_free(serve, host):
    address = serve(max_clients=1)
    first = GrpcLink(address)
    first.exchange(b"")
    with pytest.raises(RefusedError, match="try again later"):
        GrpcLink(address).exchange(b"")
    del first  # Forgetting a link hangs up too.
    assert host.next_was_closed()
    assert GrpcLink(address).exchange(b"ab") == b"ba"


def test_the_size_limit_stops_an_endless_message():
    piece = transport_pb2.Frame(data=bytes(100), more=True).SerializeToString()
    with pytest.raises(RefusedError, match="1,000 bytes"):
        frames.join(iter(lambda: piece, None), 1000)


def test_each_side_enforces_its_size_limit(serve):
    with pytest.raises(RefusedError, match="refused: a message is over"):
        GrpcLink(serve(max_message_bytes=10)).exchange(bytes(11))
    with pytest.raises(RefusedError, match=r"^a message is over"):
        GrpcLink(serve(), limits=TransportLimits(max_message_bytes=10)).exchange(b"flood")


@pytest.mark.parametrize("raw", [b"\xff\xff", transport_pb2.Frame(more=True).SerializeToString()])
def test_a_malformed_frame_ends_only_its_connection(serve, host, raw):
    address = serve()
    with closing(GrpcLink(address)) as bystander, raw_channel(address) as channel:
        bystander.exchange(b"")
        assert raw_call(channel, iter([raw])).code() == grpc.StatusCode.INVALID_ARGUMENT
        assert bystander.exchange(b"ab") == b"ba"
    assert host.next_was_closed() and host.next_was_closed()


def test_the_text_of_a_fault_stays_on_the_server(serve, host, caplog):
    with raw_channel(serve()) as channel:
        call = raw_call(channel, frames.split(b"fault"))
        assert (call.code(), call.details()) == (grpc.StatusCode.INTERNAL, "internal fault")
    assert "a private row" in caplog.text
    assert host.next_was_closed()


def test_an_idle_client_is_dropped(serve, host):
    link = GrpcLink(serve(idle_seconds=0.2))
    link.exchange(b"")
    assert host.next_was_closed()
    with pytest.raises(PeerError, match="connect again"):
        link.exchange(b"")


@pytest.mark.parametrize("said", [[], [b"flood"]], ids=["never speaks", "never reads"])
def test_a_stalled_client_is_dropped(serve, host, said, caplog):
    def outgoing():
        for message in said:
            yield from frames.split(message)
        host.wake.wait(PATIENCE)

    with raw_channel(serve(greeting_seconds=0.3, idle_seconds=0.1)) as channel:
        call = raw_call(channel, outgoing())
        assert host.next_was_closed()
        assert "idle for too long" in caplog.text
        call.cancel()


def test_a_silent_server_is_given_up(serve):
    link = GrpcLink(serve(), limits=TransportLimits(idle_seconds=0.1))
    link.exchange(b"")
    with pytest.raises(PeerError, match="did not answer"):
        link.exchange(b"stall")


@pytest.mark.parametrize(("listens", "cause"), [(False, "cannot reach"), (True, "did not answer")])
def test_a_port_without_a_server(listens, cause):
    with socket.socket() as held:
        held.bind(ANY_PORT)
        if listens:
            held.listen()
        limits = TransportLimits(greeting_seconds=0.2 if listens else PATIENCE)
        with pytest.raises(PeerError, match=cause):
            GrpcLink(f"127.0.0.1:{held.getsockname()[1]}", limits=limits).exchange(b"")


def test_stopping_closes_responders_and_tells_clients(host):
    with GrpcServer(host, ANY_PORT) as server:
        link = GrpcLink(str(server.address))
        link.exchange(b"")
    assert host.sessions.get().closes == 1
    with pytest.raises(PeerError):
        link.exchange(b"")


def test_another_version_of_the_service_is_named_as_the_cause(host):
    with (
        GrpcServer(host, ANY_PORT, service="qppda.v2.Alice") as server,
        pytest.raises(ProtocolError, match="protocol version"),
    ):
        GrpcLink(str(server.address)).exchange(b"")


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost"])
def test_a_port_is_never_shared(serve, host, name):
    with pytest.raises(InputError, match="already in use"):
        GrpcServer(host, Address(name, Address.parse(serve()).port))


def test_loopback_bypasses_the_proxy(serve, monkeypatch):
    with socket.socket() as dead_proxy:
        dead_proxy.bind(ANY_PORT)
        monkeypatch.setenv("grpc_proxy", f"http://127.0.0.1:{dead_proxy.getsockname()[1]}")
        monkeypatch.setenv("no_grpc_proxy", "")
        assert GrpcLink(serve()).exchange(b"ab") == b"ba"


@pytest.mark.parametrize("text", ["", "5", "a", "a:", ":5", "a:65536", "a:-1", "::1:5", "x://a:5"])
def test_bad_addresses(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        Address.parse(text)


def test_loopback_addresses():
    for text in ("127.0.0.1:1", "[::1]:0", "localhost:65535"):
        assert Address.parse(text).is_loopback and str(Address.parse(text)) == text
    for text in ("0.0.0.0:1", "[::]:1", "127.0.0.1.example:1"):
        assert not Address.parse(text).is_loopback
