"""A variant: the hardened protocol, with two new rows in every test. It leaks more.

qppda attack parity shop.csv --protocol examples/fresh_rows.py:FreshRows
qppda attack parity shop.csv --protocol hardened
"""

from alice_server import HardenedRun


class FreshRows(HardenedRun):
    def challenge(self, lanes, loop):
        self.test_rows = self.draw_test_rows()  # HardenedRun draws them once for a whole run.
        return super().challenge(lanes, loop)
