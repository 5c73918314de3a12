"""Bob's jobs. Each runs in a process of its own, on a new connection, as a command would."""

import bob_client


def count(address, queries, precision, runs):
    with bob_client.connect(address) as alice:
        report = alice.count_many(queries, precision=precision, noise=0, runs=runs)
    return {
        **report.cost.to_dict(),
        "intervals": [(result.count_low, result.count_high) for result in report.results],
        "samples": report.results[0].samples,
    }


def mine(address, support):
    with bob_client.connect(address) as alice:
        found = alice.mine(support)
    return {
        **found.cost.to_dict(),
        "itemsets": [itemset.items for itemset in found.itemsets],
        "rules": [(rule.antecedent, rule.consequent) for rule in found.rules],
    }


def mine_in_process(path, support):
    from alice_server import Alice

    return mine(Alice(path), support)


def tree(address, target):
    def leaves(node, path):
        if not node.branches:
            yield path, node.label
        for value, child in node.branches.items():
            yield from leaves(child, [*path, f"{node.attribute}={value}"])

    with bob_client.connect(address) as alice:
        grown = alice.tree(target)
    return {**grown.cost.to_dict(), "leaves": list(leaves(grown.root, []))}
