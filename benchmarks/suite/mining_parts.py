"""The parts that time whole mining and tree jobs, and check them against exact answers."""

from fractions import Fraction
from itertools import combinations

from suite import child
from suite.bench import Case

_CONFIDENCE = Fraction(1, 2)


def groceries(bench):
    table, support = bench.public_table("groceries.csv"), "1%"

    def in_process():
        return child.call("jobs.mine_in_process", path=str(table.path), support=support)

    near = Case("Mining groceries.csv in one process", in_process, most_repeats=3)
    far, near = bench.measure(_mining(bench, table, support), near)
    bench.record("Groceries at 1% support, with rules", far.in_floors, "F")
    bench.record("Groceries: bytes", far.highest("bytes") / 1e9, "GB")
    bench.record("Groceries in one process, against gRPC", near.seconds / far.seconds, "×")


def mushroom(bench):
    (timing,) = bench.measure(_mining(bench, bench.public_table("mushroom.dat"), "40%"))
    bench.record("Mushroom at 40% support, with rules", timing.in_floors, "F")


def retail(bench):
    case = _mining(bench, bench.public_table("retail.dat"), "1%")
    (timing,) = bench.measure(case._replace(most_repeats=1))
    bench.record("Retail at 1% support, with rules", timing.in_floors, "F")


def tree(bench):
    table, name = bench.public_table("car.csv"), "A tree on car.csv"

    def run():
        found = bench.job(name, "jobs.tree", table, target="class")
        right = all(
            table.count([*path, f"class={label}"]) == table.count(path)
            for path, label in found["leaves"]
        )
        bench.check("The tree labels every row of the car table rightly", right)
        return found

    (timing,) = bench.measure(Case(name, run, most_repeats=3))
    bench.record("A whole decision tree on the car table", timing.in_floors, "F")


def _mining(bench, table, support):
    name = f"Mining {table.path.name}"
    itemsets, rules = exact_mining(table, Fraction(support.removesuffix("%")) / 100)

    def run():
        found = bench.job(name, "jobs.mine", table, support=support)
        bench.check(
            f"{name} gives exactly its {len(itemsets):,} itemsets and {len(rules):,} rules",
            set(map(frozenset, found["itemsets"])) == itemsets
            and {(frozenset(left), frozenset(left + right)) for left, right in found["rules"]}
            == rules,
        )
        return found

    return Case(name, run, most_repeats=3)


def exact_mining(table, support):
    """The frequent itemsets, and each rule as its antecedent and its whole itemset."""
    least, counts = support * table.rows, {}
    level = singles = {frozenset([i]) for i in table.columns if table.count([i]) >= least}
    while level:
        counts |= {items: table.count(items) for items in level}
        longer = {items | one for items in level for one in singles} - counts.keys()
        level = {items for items in longer if table.count(items) >= least}
    rules = {
        (frozenset(left), items)
        for items, count in counts.items()
        for size in range(1, len(items))
        for left in combinations(items, size)
        if count >= _CONFIDENCE * counts[frozenset(left)]
    }
    return set(counts), rules
