"""The public surface as plain data: routes and their fields, flags, and Python signatures."""

import inspect
from enum import Enum

import typer

import multispan
import multispan.client
from multispan.cli import app


def routes(schema):
    """Each operation's request and answer fields, by dotted path. True marks a required one."""

    def fields(node, prefix=""):
        if "$ref" in node:
            node = schema["components"]["schemas"][node["$ref"].split("/")[-1]]
        for inner in [*node.get("anyOf", ()), *([node["items"]] if "items" in node else ())]:
            yield from fields(inner, prefix)
        for name, inner in node.get("properties", {}).items():
            yield prefix + name, name in node.get("required", ())
            yield from fields(inner, f"{prefix}{name}.")

    def content(message):
        return dict(
            fields(message.get("content", {}).get("application/json", {}).get("schema", {}))
        )

    return {
        f"{method.upper()} {path} {status}": {
            "takes": content(operation.get("requestBody", {})),
            "gives": sorted(content(answer)),
        }
        for path, operations in schema["paths"].items()
        for method, operation in operations.items()
        for status, answer in operation["responses"].items()
        if status.startswith("2")
    }


def is_audio(route):
    return " /v1/audio/" in route or " /v1/models" in route


def assert_routes_are_kept(released_routes, schema):
    present = routes(schema)
    for name, released in released_routes.items():
        takes = present[name]["takes"]
        assert takes.keys() >= released["takes"].keys(), name
        assert set(present[name]["gives"]) >= set(released["gives"]), name
        for field in (field for field, is_required in takes.items() if is_required):
            is_in_a_new_object = "." in field and field.rpartition(".")[0] not in released["takes"]
            assert released["takes"].get(field, is_in_a_new_object), (name, field)


def flags():
    """Each command's flags, with the choices of those that have some."""

    def choices(default):
        return list(type(default)) if isinstance(default, Enum) else []

    return {
        name: {
            flag: {"required": option.required, "choices": choices(option.default)}
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def signatures():
    """Each callable's parameters as `name`, `name=default` or `*name=default` for keywords."""

    def parameters(function):
        return [
            {p.KEYWORD_ONLY: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
            + p.name
            + ("" if p.default is p.empty else f"={p.default!r}")
            for p in inspect.signature(function).parameters.values()
        ]

    found = {}
    for module in (multispan, multispan.client):
        for name in module.__all__:
            value = getattr(module, name)
            is_error = isinstance(value, type) and issubclass(value, Exception)
            # Sessions come from a model or a client, so their constructors are not public.
            found[name] = [] if is_error or name.endswith("Session") else parameters(value)
            for member, inner in vars(value).items() if isinstance(value, type) else ():
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = parameters(inner) if callable(inner) else []
    return found
