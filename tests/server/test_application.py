"""The service as a FastAPI application: prefixes, other origins and a user's own middleware."""

import sys

import pytest

from http_calls import PAIR
from processes import Server
from support import write

OWN_SERVER = """
import sys, uvicorn, multispan

option = dict(zip(sys.argv[2::2], sys.argv[3::2]))
app = multispan.create_app(model=option["--model"], store=option["--store"])

@app.middleware("http")
async def stamp(request, call_next):
    response = await call_next(request)
    response.headers["X-Mine"] = "yes"
    return response

uvicorn.run(app, port=int(option["--port"]))
"""
SITE = "https://dictation.example"


@pytest.fixture(scope="module")
def prefixed(model, tmp_path_factory):
    flags = ["--root-path", "/speech/", "--cors-origin", SITE]
    with Server(model.path, tmp_path_factory.mktemp("prefixed"), *flags, api_keys="k") as server:
        yield server


def test_a_users_middleware_sees_every_request(model, tmp_path):
    script = write(tmp_path / "own.py", OWN_SERVER)
    with Server(model.path, tmp_path, program=[sys.executable, script]) as server:
        answer = server.post("/v1/rescore", hypotheses=PAIR)
        assert (answer.status_code, answer.headers["X-Mine"]) == (200, "yes")
        assert "multispan_rescorings_total 1.0" in server.http.get("/metrics").text


@pytest.mark.parametrize("prefix", ["/speech", ""], ids=["kept", "stripped"])
def test_a_path_prefix_reaches_every_route_and_still_needs_a_key(prefixed, prefix):
    http = prefixed.http
    assert http.get(f"{prefix}/v1/model").status_code == 401
    assert http.get(f"{prefix}/v1/model", headers={"X-API-Key": "k"}).status_code == 200
    assert http.get(f"{prefix}/dashboard-files/health.js").status_code == 200
    assert "/speech/openapi.json" in http.get(f"{prefix}/docs").text
    assert http.get(f"{prefix}/openapi.json").json()["servers"] == [{"url": "/speech"}]


def test_only_a_listed_origin_is_allowed_to_read_answers(prefixed):
    def allowed(origin):
        asking = {"Access-Control-Request-Method": "POST", "Origin": origin}
        asking["Access-Control-Request-Headers"] = "authorization"
        answer = prefixed.http.options("/speech/v1/rescore", headers=asking)
        return answer.headers.get("Access-Control-Allow-Origin")

    assert (allowed(SITE), allowed("https://other.example")) == (SITE, None)
    refused = prefixed.http.get("/speech/v1/model", headers={"Origin": SITE})
    assert (refused.status_code, refused.headers["Access-Control-Allow-Origin"]) == (401, SITE)
