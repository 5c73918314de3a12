"""The parties of release 266b44b in one process, which runs with that release on its path.

Each line of input is a JSON list: a function of this file and its arguments. Each line of output is
the result. `jobs` uses public names alone, so that today's Bob can run it too.
"""

import json
import sys
from contextlib import ExitStack

from alice_server import Alice, Dataset
from bob_client import connect

BASKETS = [["tea", "jam"]] * 4 + [["tea"]] * 4 + [["rye"]] * 8
TEST_PROBABILITY = 0.2
servers = ExitStack()


def jobs(address, channel):
    with connect(address, channel=channel, retries=0, seed=1) as bob:
        # Half the rows hold tea, so each sample is exact, even with the channel's own coins.
        counts = [bob.count("tea", precision=2, runs=4, noise=n).count for n in (0, 1)]
        return {"protocol": bob.info().protocol, "counts": [round(count) for count in counts]}


def searches(address):
    with connect(address, retries=0, seed=1) as bob:
        return [
            bob.search(items, method=method).found
            for method in ("grover", "walk")
            for items in (["tea", "jam"], ["tea", "rye"])
        ]


def serve(host, service):
    from qsim_core.transport.address import Address
    from qsim_core.transport.server import GrpcServer

    server = GrpcServer(host, Address("127.0.0.1", 0), service=service)
    return str(servers.enter_context(server).address)


def start_alice(protocol, channel):
    options = {"test_probability": TEST_PROBABILITY, "protocol": protocol, "channel": channel}
    return serve(Alice(Dataset.from_baskets(BASKETS), seed=1, **options), "qppda.v1.Alice")


def start_channel():
    from qppda.channel.host import Channel

    return serve(Channel(), "qppda.v1.Channel")


def source():
    return sys.modules["bob_client"].__file__


if __name__ == "__main__":
    with servers:
        for line in sys.stdin:
            name, *arguments = json.loads(line)
            try:
                answer = {"result": globals()[name](*arguments)}
            except Exception as error:
                answer = {"error": repr(error)}
            print(json.dumps(answer), flush=True)
