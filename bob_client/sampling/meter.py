"""The cost of a job that repeats its lost runs."""

from __future__ import annotations

from dataclasses import replace

from bob_client.network.traffic import CostMeter
from bob_client.results import Cost
from bob_client.sampling.sampler import Sampler


class JobMeter(CostMeter):
    """Adds the runs that the sampler discarded, of which a session knows nothing."""

    def __init__(self, sampler: Sampler) -> None:
        super().__init__(sampler.session.traffic)
        self._sampler, self._lost_before = sampler, sampler.lost_runs

    def read(self) -> Cost:
        return replace(super().read(), lost_runs=self._sampler.lost_runs - self._lost_before)
