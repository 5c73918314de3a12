import pytest

from qppda.certs import make_certificates
from qppda.sample import write_sample


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    path = tmp_path_factory.mktemp("shop") / "shop.csv"
    write_sample(path)
    return path


@pytest.fixture(scope="session")
def certs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certs")
    make_certificates(folder, ["bob", "eve", "mallory"], [], 365)
    return folder
