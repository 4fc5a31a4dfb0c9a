"""The OpenAPI schema against the server that it describes."""

import subprocess
import sys

import toy
from spelling import matrix_upload
from support import write


def test_every_example_in_the_schema_works(server):
    schema, tried = server.http.get("/openapi.json").json(), 0
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            body = (
                operation.get("requestBody", {})
                .get("content", {})
                .get("application/json", {})
                .get("schema")
            )
            name = body and body.get("anyOf", [body])[0]["$ref"].split("/")[-1]
            session = server.session()
            server.ok(f"{session}/commit", text="the ship")
            response = server.http.request(
                method,
                path.replace("/v1/sessions/{id}", session).replace("{utterance_id}", "~0"),
                json=name and schema["components"]["schemas"][name]["examples"][0],
                files=matrix_upload() if path.endswith("decode") else None,
            )
            assert response.is_success, (path, response.text)
            tried += 1
    assert tried == 29


def test_schemathesis_finds_no_failure_and_no_departure_from_the_schema(server, tmp_path):
    """A schema cannot say which strings are lattices, so valid-looking bodies may get a 422."""
    session = server.session(context=toy.SEA).split("/")[-1]
    write(
        tmp_path / "schemathesis.toml",
        f'[[operations]]\ninclude-method = "POST"\nparameters = {{ id = "{session}" }}\n',
    )
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
    command += ["--checks", "all", "--exclude-checks", "positive_data_acceptance"]
    command += ["--max-examples", "25", "--seed", "1", "--suppress-health-check", "all"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=400)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
    assert "Tested: 29" in done.stdout
