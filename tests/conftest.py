from contextlib import ExitStack

import hypothesis
import pytest

import multispan
import toy
from processes import Redis, Server
from support import program, write

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=100,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_data_folder(tmp_path_factory):
    """Keeps the tests away from the user's sessions, and from weights that the user has tuned."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data")))
        patch.delenv("MULTISPAN_WHISPER", raising=False)  # Every server would load it.
        yield


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    records = [{"text": document} for document in toy.documents(240)]
    return write(tmp_path_factory.mktemp("corpus") / "toy.jsonl", records)


@pytest.fixture(scope="session")
def model(corpus, tmp_path_factory):
    """Has every method. Tests must leave it untuned."""
    return multispan.train(
        corpus,
        tmp_path_factory.mktemp("model") / "toy",
        rank=8,
        topics=4,
        word_clusters=6,
        document_clusters=4,
        extra_methods=["joint-chain", "topic-maxent", "topic-tree"],
    )


@pytest.fixture(scope="session")
def dev(tmp_path_factory):
    return write(tmp_path_factory.mktemp("dev") / "dev.jsonl", toy.dev_set())


@pytest.fixture(scope="session")
def server(model, tmp_path_factory):
    with Server(model.path, tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="module", params=["sqlite", "redis"])
def store(request, tmp_path_factory):
    """A store's URL, and its Redis process if it has one."""
    folder = tmp_path_factory.mktemp(request.param)
    with ExitStack() as stack:
        if request.param == "sqlite":
            yield f"sqlite:///{folder}/sessions.db", None
        else:
            program("redis-server")
            redis = stack.enter_context(Redis(folder))
            yield redis.url, redis


@pytest.fixture(scope="session")
def english():
    """The built-in model, without any weights that its user has tuned."""
    built_in = multispan.Model()
    built_in.tunings.clear()
    return built_in


@pytest.fixture(scope="session")
def english_server(tmp_path_factory):
    with Server("english", tmp_path_factory.mktemp("english")) as running:
        yield running


@pytest.fixture(scope="module")
def ngram_cache(tmp_path_factory, english):
    """Keeps the tests' n-grams out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        home = english.path.parent.parent
        cache = tmp_path_factory.mktemp("cache")
        (cache / "multispan").mkdir()
        (cache / "multispan" / english.path.parent.name).symlink_to(home / english.path.parent.name)
        patch.setenv("XDG_CACHE_HOME", str(cache))
        yield
