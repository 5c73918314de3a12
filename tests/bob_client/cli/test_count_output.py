from alice_server import Alice
from bob_client import connect
from bob_client.cli.count_output import show_counts


def test_groups_share_one_query_that_can_be_pasted_back(capsys):
    with connect(Alice([["tea", "oat milk"], ["jam"]] * 2, seed=1), seed=1) as alice:
        asked = {"by": "jam", "precision": 3, "runs": 1}
        report = alice.count(without="oat milk", where="tea or jam", **asked)
        show_counts(report, 4, False, None)
        first, *table = capsys.readouterr().out.splitlines()
        assert first == 'query: not "oat milk" and (tea or jam)'
        assert not any("tea" in line or line.endswith(" ") for line in table)
        assert alice.count(where=first.removeprefix("query: "), **asked).complete
