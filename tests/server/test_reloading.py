import threading
from concurrent.futures import ThreadPoolExecutor

from http_calls import PAIR
from processes import Server, wait_until
from support import FIXTURES, write


def test_a_new_bundle_and_a_new_key_are_taken_up_with_no_request_lost(model, tmp_path):
    def point_at(bundle):
        (tmp_path / "next").symlink_to(bundle)
        (tmp_path / "next").replace(tmp_path / "live")

    def served():
        return server.http.get("/v1/model").json()["id"]

    def dictate():
        while not done.is_set():
            said.append(server.ok(f"{session}/rescore", hypotheses=PAIR, commit=True))

    point_at(model.path)
    keys, done, said = write(tmp_path / "keys", "old\n"), threading.Event(), []
    with Server(tmp_path / "live", tmp_path, "--watch", "--api-keys-file", keys) as server:
        server.http.headers["X-API-Key"] = "old"
        session, first = server.session(), served()
        with ThreadPoolExecutor(1) as pool:
            dictation = pool.submit(dictate)
            try:
                point_at(tmp_path)
                wait_until(lambda: "not reloaded" in server.log.read_text())
                assert served() == first
                point_at(FIXTURES / "format-1" / "bundle")
                wait_until(lambda: served() != first, 120)
            finally:
                done.set()
        dictation.result()
        write(keys, "new owner=old\n")
        wait_until(lambda: server.http.get(session).status_code == 401)
        server.http.headers["X-API-Key"] = "new"
        assert server.http.get(session).json()["revision"] == len(said)
