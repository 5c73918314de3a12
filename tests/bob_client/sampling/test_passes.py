from dataclasses import replace

from bob_client.info import Info
from bob_client.sampling import passes

INFO = Info(
    rows=10_000,
    items=("a", "b"),
    test_probability=0.05,
    max_precision=12,
    max_lanes=100,
    data_id="",
)
RUN = 4**7  # the information of one run at precision 7


def test_spare_lanes_serve_small_needs_whole_and_share_the_rest():
    planned = passes.first_look(30, [4 * RUN, 500 * RUN, 90 * RUN], 7, INFO)
    assert planned == (7, [2] * 30, [4, 18, 18])


def test_a_budget_is_not_spent_on_spare_lanes():
    info = replace(INFO, budget=10_000)
    assert passes.first_look(50, [500 * RUN], 7, info).further_runs == [0]
    assert passes.first_look(30, [500 * RUN], 7, info).further_runs == [0]
    assert passes.room_to_look_ahead(info) == 0


def test_a_last_batch_that_is_mostly_empty_waits():
    taken = [passes.in_full_batches(queries, INFO) for queries in (3, 50, 103, 140)]
    assert taken == [3, 50, 100, 140]


def test_new_queries_share_the_batch_and_set_its_least_precision():
    planned = passes.plan(5, [100.0, 200.0], range(7, 12), INFO)
    assert planned == (7, [4] * 5, [2, 2])
    planned = passes.plan(5, [90.0 * RUN], range(7, 12), INFO)
    assert sum(planned.first_runs) + sum(planned.further_runs) <= INFO.max_lanes
