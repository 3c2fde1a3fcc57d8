import pytest
from ax.api.configs import StorageConfig
from ax.storage.sqa_store import db


@pytest.fixture
def database(tmp_path):
    url = f"sqlite:///{tmp_path / 'ax.db'}"
    db.init_engine_and_session_factory(url=url, force_init=True)
    db.create_all_tables(db.get_engine())
    yield StorageConfig(url=url)
    db.get_engine().dispose()
