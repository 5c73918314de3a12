import json
import math

from tests import generated


def test_a_count_on_a_wide_file_of_baskets(tmp_path, start_alice, run_command):
    rows = generated.baskets(3000, 150)
    path = tmp_path / "shop.csv"
    path.write_text("\n".join(map(",".join, rows)))
    alice = start_alice(path, "--seed", 1)
    flags = ["--server", alice.address, "--seed", 1, "--precision", 6, "--runs", 12, "--noise", 0]
    done = run_command("bob", "count", "item 1", *flags, "--json")
    assert done.returncode == 0, done.stderr
    share = sum("item 1" in row for row in rows) / len(rows)
    step = math.pi / 2**6  # The bound is that of one sample, which 24 together keep easily.
    bound = 2 * step * math.sqrt(share * (1 - share)) + step**2
    assert abs(json.loads(done.stdout)["results"][0]["support"] - share) <= bound
