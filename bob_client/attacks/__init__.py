"""Dishonest Bobs, by name. Each faces the unchanged honest Alice."""

from bob_client.attacks.adaptive import AddressMarker, ControlMarker, Parity, SparseFilter
from bob_client.attacks.attack import Attack as Attack
from bob_client.attacks.known_tests import KnownTests
from bob_client.attacks.multi_round import AddressOracle, ExactRow
from bob_client.attacks.one_round import (
    CopyAll,
    CopyData,
    MeasureAll,
    MeasureData,
    ReadAddress,
    Resend,
)
from bob_client.attacks.own_link import ClaimLoss, HideInErrors
from bob_client.attacks.spreading import Amplify, CommonRows, Spread

ATTACKS: dict[str, type[Attack]] = {
    "read-address": ReadAddress,
    "measure-data": MeasureData,
    "measure-all": MeasureAll,
    "copy-data": CopyData,
    "copy-all": CopyAll,
    "resend": Resend,
    "exact-row": ExactRow,
    "address-oracle": AddressOracle,
    "parity": Parity,
    "address-marker": AddressMarker,
    "control-marker": ControlMarker,
    "sparse-filter": SparseFilter,
    "spread": Spread,
    "amplify": Amplify,
    "common-rows": CommonRows,
    "known-tests": KnownTests,
    "hide-in-errors": HideInErrors,
    "claim-loss": ClaimLoss,
}
